"""What a reader finds in the file of a mesh or a point cloud."""

from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Up = Literal["x", "y", "z"]


class Contents(NamedTuple):
    """A file's `points` in its own units and frame, and the axis that its format takes for `up`."""

    points: "NDArray[np.float64]"
    up: Up = "z"
