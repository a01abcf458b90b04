"""Finding the best operation, and scoring any: `optimize`, `simulate` and `rerun`."""
