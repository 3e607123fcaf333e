"""Reads a Dynobench or db-CBS problem, for one robot or several."""

import logging
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bow_sim.core.wording import KeyedError, quoted, suggestion
from bow_sim.formats.document import Document
from bow_sim.formats.dynobench_robots import DYNAMICS, PUBLISHED_TYPES, as_robot, origin_of, robot_type
from bow_sim.formats.foreign import ForeignSection
from bow_sim.scene.quantities import Coordinate, Length, Point
from bow_sim.scene.schema import MAX_OBSTACLES, MAX_ROBOTS, Bounds
from bow_sim.scene.section import AnyCase, EmptyIfBlank


class _Obstacle(ForeignSection):
    """A sphere's `size` begins with its radius."""

    type: Annotated[Literal["box", "sphere"], AnyCase]
    center: Point
    size: Annotated[tuple[Length, ...], Field(min_length=1, max_length=3)]

    def distance_to(self, state: tuple[float, ...]) -> float:
        offsets = [abs(place - middle) for place, middle in zip(state, self.center, strict=False)]
        if self.type == "sphere":
            return math.hypot(*offsets) - self.size[0]
        return math.hypot(*(max(offset - side / 2, 0) for offset, side in zip(offsets, self.size, strict=False)))


class _Environment(Bounds, ForeignSection):
    obstacles: Annotated[tuple[_Obstacle, ...], Field(fail_fast=True, max_length=MAX_OBSTACLES), EmptyIfBlank] = ()

    @model_validator(mode="after")
    def _dimensions_agree(self) -> Self:
        count = len(self.min)
        for index, obstacle in enumerate(self.obstacles):
            for key in ("center", "size") if obstacle.type == "box" else ("center",):
                if (given := len(getattr(obstacle, key))) != count:
                    raise KeyedError(
                        ("obstacles", index, key), f"has {given} numbers, but `min` has {count}. Give {count}."
                    )
        return self


class _Robot(ForeignSection):
    type: Annotated[str, AnyCase]
    start: tuple[Coordinate, ...]
    goal: tuple[Coordinate, ...]


class _Problem(ForeignSection):
    name: str | None = None
    environment: _Environment
    robots: Annotated[tuple[_Robot, ...], Field(min_length=1, max_length=MAX_ROBOTS)]

    def has_room(self, index: int, radius: float) -> bool:
        """Whether a disc is clear of the obstacles at this robot's start and goal."""
        ends = (self.robots[index].start, self.robots[index].goal)
        return all(obstacle.distance_to(end) >= radius for obstacle in self.environment.obstacles for end in ends)


def is_problem(document: Document) -> bool:
    return "environment" in document.tree and "bounds" not in document.tree


def as_scene_tree(document: Document) -> dict[str, Any]:
    """The problem in the keys of a scene file. Its description, which is logged too, says what was approximated."""
    problem = document.validated(_Problem)
    world = problem.environment
    robots: list[dict[str, Any]] = []
    notes: dict[str, list[str]] = {}
    origin = origin_of([robot.type for robot in problem.robots], problem.has_room)
    for index, robot in enumerate(problem.robots):
        converted = _converted(robot, origin, index, len(world.min), document, notes.setdefault(robot.type, []))
        name = "drone" if converted["model"] == "quadrotor" else "rover"
        robots.append(converted | {"name": f"{name}{index}" if len(problem.robots) > 1 else name})
    description = " ".join(f"{origin}'s {kind}: {' '.join(dict.fromkeys(said))}" for kind, said in notes.items())
    if len(world.min) == 3 and world.min[2] < max(robot["radius"] for robot in robots):
        description += f" A floor is added at z = {min(world.min[2], 0):g} m."
    logging.getLogger(__name__).warning("%s is approximated. %s", document.path or "The problem", description)
    return {
        "name": problem.name,
        "description": description,
        "bounds": {"min": world.min, "max": world.max},
        "obstacles": [
            {"type": shape.type, "center": shape.center}
            | ({"size": shape.size} if shape.type == "box" else {"radius": shape.size[0]})
            for shape in world.obstacles
        ],
        "robots": robots,
    }


def _converted(
    robot: _Robot, origin: str, index: int, axes: int, document: Document, notes: list[str]
) -> dict[str, Any]:
    kind = robot_type(robot.type, origin, document.path, notes)
    if kind is None:
        problem = f"{quoted(robot.type)} is not a type that bow-sim can stand in for."
        raise document.error(("robots", index, "type"), f"{problem} {suggestion(robot.type, PUBLISHED_TYPES)}")
    dynamics = DYNAMICS[kind.dynamics]
    if dynamics.axes != axes:
        problem = f"{robot.type} moves in {dynamics.axes}-D, but the environment is {axes}-D. Change one of the two."
        raise document.error(("robots", index, "type"), problem)
    for key, state in (("start", robot.start), ("goal", robot.goal)):
        if len(state) != dynamics.states:
            problem = f"has {len(state)} numbers, but a state of {robot.type} has {dynamics.states}. Give them all."
            raise document.error(("robots", index, key), problem)
    return as_robot(kind, robot.start, robot.goal, notes)
