"""The text that a figure really draws, and where."""

import warnings
from itertools import combinations
from unittest.mock import patch

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def drawn_text(figure):
    found, draw = {}, Text.draw

    def noted(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[id(text)] = text.get_text(), Text.get_window_extent(text, renderer)

    with patch.object(Text, "draw", noted), warnings.catch_warnings():
        warnings.simplefilter("error")  # a layout that collapses only warns
        warnings.filterwarnings("ignore", "Glyph")
        FigureCanvasAgg(figure).draw()
    return list(found.values())


def faults(figure):
    """Each pair of texts that overlap, each text that leaves the figure, and each pair of panels that overlap."""
    texts, page = [(text, box.padded(-0.3)) for text, box in drawn_text(figure)], figure.bbox.padded(1)
    found = [(one, other) for (one, a), (other, b) in combinations(texts, 2) if a.overlaps(b)]
    found += [
        (text, "the edge") for text, box in texts if not all(page.contains(*at) for at in box.corners())
    ]
    return found + [("panels", "") for a, b in combinations(figure.axes, 2) if a.bbox.overlaps(b.bbox)]
