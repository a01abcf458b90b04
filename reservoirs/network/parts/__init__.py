"""One home for each kind of node, link and objective term: its keys, its step and its program rows."""
