"""Results for people to look at: figures and pages."""
