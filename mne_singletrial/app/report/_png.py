"""A report's figure as a PNG, laid out once and drawn once."""

import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ._rulers import Ruler

_COMPRESSION = 3  # zlib's last quick level: half the time of its default, for a tenth more bytes

# Does as ``map`` does, perhaps on several cores.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


def render(figure: Figure, dpi: float = 100) -> bytes:
    """Give the picture that ``savefig`` would, which draws twice. The figure is spent."""
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    axes = [axis for ax in figure.axes if ax.axison for axis in (ax.xaxis, ax.yaxis)]
    rulers = [Ruler(axis) for axis in axes if axis.get_visible()]
    canvas.draw()
    for ruler in rulers:
        ruler.withdraw()
    if not all(ruler.faithful for ruler in rulers):
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(file := io.BytesIO(), "png", compress_level=_COMPRESSION)
    return file.getvalue()
