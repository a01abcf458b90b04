"""Results and systems as HTML: a report to hand over, and the short displays of a notebook."""
