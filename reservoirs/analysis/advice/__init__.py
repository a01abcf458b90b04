"""What to release today, why, and what may follow."""
