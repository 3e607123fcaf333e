"""Reads a ROS map_server map as current Nav2 does. A cell is blocked unless it is known to be free."""

import logging
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from bow_sim.core.errors import InputError
from bow_sim.core.wording import KeyedError
from bow_sim.formats.document import Document
from bow_sim.formats.files import found_beside, opened
from bow_sim.formats.foreign import ForeignSection
from bow_sim.scene.occupancy import Grid, count_runs
from bow_sim.scene.quantities import Angle, Coordinate
from bow_sim.scene.schema import Map
from bow_sim.scene.section import AnyCase

MAX_CELLS = 100_000_000
MAX_IMAGE_BYTES = 400_000_000
MAX_RUNS = 1_000_000
ROBOT_RADIUS = 0.22  # m, a TurtleBot's

_TELLING_KEYS = frozenset({"image", "occupied_thresh", "free_thresh"})
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_SAVED_UNKNOWN = 205  # the grey that map savers write for an unknown cell

_Share = Annotated[float, Field(ge=0, le=1)]
_log = logging.getLogger(__name__)


class MapFile(ForeignSection):
    image: Annotated[str, Field(min_length=1)]
    mode: Annotated[Literal["trinary", "scale", "raw"], AnyCase] = "trinary"
    resolution: Annotated[float, Field(ge=1e-4, le=100)]
    origin: tuple[Coordinate, Coordinate, Angle]
    negate: bool
    occupied_thresh: _Share
    free_thresh: _Share

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> Self:
        if self.free_thresh > self.occupied_thresh:
            raise KeyedError(("free_thresh",), f"is above `occupied_thresh`. Write at most {self.occupied_thresh:g}.")
        return self


def is_map(document: Document) -> bool:
    return "robots" not in document.tree and not _TELLING_KEYS.isdisjoint(document.tree)


def as_scene_tree(document: Document) -> dict[str, Any]:
    """The map as a 2-D scene, with a ground robot that has no start or goal yet."""
    if document.path is None:
        raise document.error((), "a map must be read from its file. Give the file's path.")
    obstacle = Map(file=document.path.absolute())
    low, high = obstacle.grid.extent()
    return {
        "bounds": {"min": low, "max": high},
        "obstacles": [obstacle],
        "robots": [{"model": "unicycle", "radius": ROBOT_RADIUS}],
    }


def read_settings(path: Path) -> tuple[Document, MapFile]:
    document = Document.read(path)
    if not is_map(document):
        raise InputError(f"{path} is not a ROS map. Name the YAML file that has `image` and `resolution`.")
    return document, document.validated(MapFile)


def read_grid(path: Path) -> Grid:
    document, file = read_settings(path)
    try:
        greys, opaque = read_image(found_beside(path.parent, file.image))
    except InputError as error:
        raise document.error(("image",), str(error)) from None
    is_free = _free_greys(file)
    if file.mode == "trinary" and not file.negate and is_free[_SAVED_UNKNOWN]:
        is_free[_SAVED_UNKNOWN] = False
        if (greys == _SAVED_UNKNOWN).any():
            _log.warning(
                "%s: free_thresh %g would free the cells saved as unknown (grey 205). They stay blocked.",
                path,
                file.free_thresh,
            )
    blocked = (~is_free)[greys[::-1]]
    if opaque is not None:
        blocked |= ~opaque[::-1]
    if count_runs(blocked) > MAX_RUNS:
        problem = f"has more than the limit of {MAX_RUNS:,} stretches of blocked cells in its rows."
        raise document.error(("image",), f"{problem} Remove the speckle, or use larger cells.")
    x, y, yaw = file.origin
    if yaw:
        _log.warning("%s: the origin's yaw of %g rad is applied. Nav2's costmap and AMCL ignore it.", path, yaw)
    return Grid(blocked, file.resolution, (x, y), yaw)


def _free_greys(file: MapFile) -> NDArray[np.bool_]:
    """Whether each of the 256 grey levels stands for a free cell."""
    greys = np.arange(256)
    occupancy = greys / 100 if file.mode == "raw" else (greys if file.negate else 255 - greys) / 255
    return (occupancy <= file.free_thresh) & (occupancy < file.occupied_thresh)


def read_image(path: Path) -> tuple[NDArray[np.uint8], NDArray[np.bool_] | None]:
    """The grey levels, top row first, and which pixels are opaque if any may not be."""
    from PIL import Image

    too_large = InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells. Crop it, or use larger cells.")
    with opened(path, MAX_IMAGE_BYTES) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            image = Image.open(file, formats=_FORMATS)
            if image.width * image.height > MAX_CELLS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):  # 16 bits
                return (np.asarray(image).clip(0, 65535) >> 8).astype(np.uint8), None
            opaque = np.asarray(image.convert("RGBA").getchannel("A")) == 255 if image.has_transparency_data else None
            return np.asarray(image.convert("L")), opaque
        except Image.DecompressionBombError:
            raise too_large from None
        except Exception:  # Pillow reports a damaged file with whatever error its decoder met
            raise InputError(f"{path} is damaged, or is not an image. Save the map again as PGM or PNG.") from None
