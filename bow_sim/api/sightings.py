"""The moving obstacles that a caller reports to `Planner.step`, checked and made into `Sighting`s."""

from collections.abc import Mapping
from typing import Any

from bow_sim.core.arguments import listed, vector_of, wrong_type
from bow_sim.core.errors import InputError
from bow_sim.datatypes.signals import Sighting
from bow_sim.formats.document import Document
from bow_sim.scene.motion import STILL, middle_of
from bow_sim.scene.schema import Box, Cylinder, Obstacle, Polygon, Scene, Sphere, in_3d
from bow_sim.scene.shapes import Shape

SimpleShape = Box | Cylinder | Sphere | Polygon
Seen = SimpleShape | Mapping[str, Any] | Sighting

_EXAMPLE = "Cylinder(name='ann', center=(4, 3), radius=0.3, velocity=(0.5, 0))"


def sightings_in(given: Any, scene: Scene) -> list[Sighting]:
    items = listed(given, "sightings", f"a list of obstacles where they are now, such as [{_EXAMPLE}]")
    return [
        _checked(item, f"sightings[{index}]") if isinstance(item, Sighting) else _of(item, f"sightings[{index}]", scene)
        for index, item in enumerate(items)
    ]


def _checked(seen: Sighting, place: str) -> Sighting:
    if not isinstance(seen.shape, Shape):
        raise wrong_type(f"{place}.shape", seen.shape, "an obstacle, such as Sphere(center=(0, 0, 0), radius=0.3)")
    displacement = vector_of(seen.displacement, f"{place}.displacement", "m")
    velocity = vector_of(seen.velocity, f"{place}.velocity", "m/s")
    return Sighting(str(seen.label), seen.shape, in_3d(displacement), in_3d(velocity))


def _of(given: Any, place: str, scene: Scene) -> Sighting:
    """The body is put at the origin, so that it stays the same from call to call and only its displacement changes."""
    shape = _fitted(given, place, scene) if isinstance(given, SimpleShape | Mapping) else given
    if not isinstance(shape, SimpleShape):
        raise wrong_type(place, given, f"a Box, Cylinder, Sphere or Polygon where it is now, such as {_EXAMPLE}")
    if shape.path:
        raise InputError(f"{place}.path: is for scenes. Give the obstacle's place and `velocity` as they are now.")
    x, y, _ = middle = middle_of(shape)
    if isinstance(shape, Polygon):
        at_origin: dict[str, Any] = {"points": tuple((px - x, py - y) for px, py in shape.points)}
    else:
        at_origin = {"center": STILL[: len(shape.center)]}
    body = shape.model_copy(update=at_origin | {"velocity": None})
    return Sighting(shape.name or place, body, middle, in_3d(shape.velocity or STILL))


def _fitted(given: Any, place: str, scene: Scene) -> Obstacle:
    """Checked as one of the scene's own obstacles would be."""
    try:
        tree = {"bounds": scene.bounds, "robots": scene.robots, "obstacles": [given]}
        return Document(tree).validated(Scene).obstacles[0]
    except InputError as error:
        raise InputError(str(error).replace("obstacles[0]", place, 1)) from None
