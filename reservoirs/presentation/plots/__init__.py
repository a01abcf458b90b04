"""Figures of systems and results, made without pyplot, so that they need no display and share no state."""
