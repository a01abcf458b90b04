"""Figures inside a page. As SVG they print sharply, and the browser's fonts draw any script."""

from base64 import b64encode
from io import BytesIO

import matplotlib
from matplotlib.figure import Figure

from reservoirs.presentation.plots.saving import missing_letters
from reservoirs.presentation.report.blocks import Picture

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "reservoirs", "svg.image_inline": True}


def picture(figure: Figure, description: str, caption: str = "") -> Picture:
    image = BytesIO()
    with matplotlib.rc_context(_SVG), missing_letters():  # type: ignore[arg-type]  # only rcParams can set these
        figure.savefig(image, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return Picture(f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}", description, caption)
