"""Questions that take many runs: ensembles, studies, and advice for today."""
