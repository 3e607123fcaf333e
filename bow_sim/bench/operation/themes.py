"""What a spell leans towards. Left to even chance, a fault would seldom come in the half second when it matters."""

from collections.abc import Mapping
from typing import NamedTuple


class Theme(NamedTuple):
    """Everything else is drawn as in any spell. Mappings give weights.

    Attributes:
        bodies: the names of those that the team may have; all if empty.
        stacked_share, crossing_share: of the goals, that lie above or below a teammate's, or straight across the room.
        opening: the kinds of the first faults. They befall one robot, and begin within `window`, in s.
        calm: s before which the operator has no whims.
        disturbed_share: of the spells, that may have other faults, and Ctrl-C in a plain run.
    """

    weight: float
    team_sizes: Mapping[int, float]
    bodies: tuple[str, ...] = ()
    stacked_share: float = 0.3
    crossing_share: float = 0.3
    opening: tuple[str, ...] = ()
    window: tuple[float, float] = (0.0, 0.0)
    calm: float = 0.0
    served_share: float = 0.65
    disturbed_share: float = 1.0


_PAIR, _GROUND = {2: 4, 3: 1}, ("rover", "truck", "cart")
THEMES = {
    "anything": Theme(60, {1: 14, 2: 38, 3: 28, 4: 11, 5: 5, 6: 4}),
    "drones cross": Theme(9, _PAIR, ("drone",), 0.0, 1.0, ("occlusion",), (3.1, 3.8), 3.5, 0.4, 0.4),
    "rovers cross": Theme(8, _PAIR, ("rover", "cart"), 0.0, 1.0, ("occlusion",), (1.2, 1.7), 1.5, 0.4, 0.4),
    "drones stack": Theme(6, {2: 1, 3: 3}, ("drone",), 1.0, 0.0, calm=4.5, served_share=0.3, disturbed_share=0.3),
    "blind above a teammate": Theme(10, _PAIR, (), 1.0, 0.0, ("occlusion",), (3.4, 4.6), 4.5),
    "alarm upon alarm": Theme(7, {1: 1, 2: 2}, _GROUND, 0.0, 1.0, ("planner", "occlusion"), (0.6, 1.6), 1.5),
}
