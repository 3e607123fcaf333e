"""Arrays and pictures in the form that the report's script reads."""

import base64
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from bow_sim.report.rasters import Raster
from bow_sim.report.solids import Floats

Json = dict[str, Any]


def rounded(values: ArrayLike, digits: int = 3) -> Any:
    """Nested lists, with None for what is not finite."""
    numbers = np.asarray(values, np.float64).round(digits)
    listed = np.array(numbers, object)
    listed[~np.isfinite(numbers)] = None
    return listed.tolist()


def as_columns(paths: Iterable[Floats], axes: int) -> Any:
    """A list of x, one of y and, if there are three `axes`, one of z. None parts each path from the next."""
    gap = np.full((1, axes), np.nan)
    return rounded(np.concatenate([gap, *(part for path in paths for part in (path[:, :axes], gap))])[1:-1].T)


def as_image(raster: Raster) -> Json:
    """A PNG file as a URL, with its low `corner` and its `size` in m."""
    content = io.BytesIO()
    Image.fromarray(raster.pixels[::-1]).save(content, "png")
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return {"source": source, "corner": raster.corner.tolist(), "size": raster.size.tolist()}
