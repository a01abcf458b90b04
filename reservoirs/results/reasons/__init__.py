"""What set each outflow of a run, worked out from the run itself, and said in words."""
