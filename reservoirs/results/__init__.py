"""What a run gives back: the dataset, its metrics and its limits."""
