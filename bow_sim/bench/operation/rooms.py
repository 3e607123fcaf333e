"""Small, crowded rooms, so that a few seconds hold many encounters. Lengths are in m, world frame."""

import cmath
import math
from collections.abc import Sequence
from random import Random
from typing import Any

from bow_sim.bench.operation.themes import Theme
from bow_sim.datatypes.signals import Vec3
from bow_sim.scene.footprint import rectangle
from bow_sim.scene.schema import Box, Cylinder, Robot, Scene, in_3d

_DRONE = {"model": "quadrotor", "radius": 0.1}
_BRISK = {"max_speed": 1.0, "max_accel": 2.0, "max_jerk": 10.0, "max_yaw_rate": 3.0, "max_yaw_accel": 8.0}
BODIES: tuple[tuple[int, str, dict[str, Any]], ...] = (  # weight, name and settings
    (58, "drone", _DRONE | {"limits": _BRISK}),
    (22, "rover", {"model": "unicycle", "radius": 0.17, "limits": _BRISK}),
    (10, "truck", {"model": "unicycle", "radius": 0.17, "limits": _BRISK | {"max_accel": 0.7}}),
    (10, "cart", {"model": "unicycle", "footprint": rectangle(0.36, 0.24), "limits": _BRISK}),
)
MARGIN, GOAL_RADIUS = 0.1, 0.15
HEIGHT, HALF_WIDTH, WIDENING = 1.85, 1.1, 0.13  # the last for each robot
LEVELS = LOW, MIDDLE, HIGH = 0.4, 1.05, 1.7  # of goals that lie above one another, clear of each other's downwash
TABLE, TABLE_SIZE, TABLE_SHARE = "table", (0.7, 0.7, 0.4), 0.25
PEOPLE_SHARE, PERSON_RADIUS, WALKING_SPEEDS = 0.25, 0.2, (0.5, 1.2)  # the last in m/s
BERTH, SPACING = 0.4, 0.75  # from a spot to an obstacle, and to another robot's
ATTEMPTS = 60


def draw_room(chance: Random, theme: Theme) -> Scene:
    """The team stands round the middle of the room. As yet, each robot's goal is its start or lies above it."""
    (size,) = chance.choices(list(theme.team_sizes), list(theme.team_sizes.values()))
    bodies = [row for row in BODIES if row[1] in theme.bodies or not theme.bodies]
    half, turn, robots = HALF_WIDTH + WIDENING * size, chance.uniform(0.0, math.tau), []
    places = chance.choice((2, 4, 4)) if size == 2 else size  # a pair meets head on, or crosses
    for index, (_, name, body) in enumerate(chance.choices(bodies, [row[0] for row in bodies], k=size)):
        bearing = turn + math.tau * (index + chance.uniform(-0.15, 0.15)) / places
        x, y = _rounded(cmath.rect(half - 0.2, bearing))
        yaw = round(math.remainder(bearing + math.pi + chance.gauss(0.0, 0.5), math.tau), 2)
        task = {"start": (x, y, 0.0), "goal": (x, y, LOW * (body["model"] == "quadrotor")), "goal_radius": GOAL_RADIUS}
        robots.append(Robot(name=f"{name}{index}", margin=MARGIN, yaw=yaw, **body, **task))
    scene = Scene(bounds={"min": (-half, -half, 0.0), "max": (half, half, HEIGHT)}, robots=robots)
    if chance.random() < TABLE_SHARE:
        scene = _with_obstacle(chance, scene, Box(name=TABLE, center=(0, 0, TABLE_SIZE[2] / 2), size=TABLE_SIZE))
    for _ in range(chance.randrange(3)):
        pillar = Cylinder(center=(0, 0, HEIGHT / 2 + 0.2), radius=0.12, height=HEIGHT + 0.4)
        cabinet = Box(center=pillar.center, size=(0.2, 0.3, HEIGHT + 0.4), yaw=round(chance.uniform(0, math.pi), 2))
        scene = _with_obstacle(chance, scene, chance.choice((pillar, cabinet)))
    count = chance.choice((1, 1, 2)) if chance.random() < PEOPLE_SHARE else 0
    people = [_person(chance, half, f"person{index}") for index in range(count)]
    return scene.model_copy(update={"obstacles": (*scene.obstacles, *people)})


def with_tasks(chance: Random, theme: Theme, scene: Scene) -> Scene:
    """Tasks that can all be done: no two goals are near each other, unless one lies well above the other."""
    robots, taken = [], list[Vec3]()
    for robot in scene.robots:
        goals = (draw_goal(chance, theme, scene, robot, taken) for _ in range(ATTEMPTS))
        goal = next((each for each in goals if all(_are_apart(each, other) for other in taken)), robot.waypoints[-1])
        via = [draw_waypoint(chance, scene, robot)] if chance.random() < 0.15 else []
        robots.append(robot.model_copy(update={"goal": None, "goals": (*via, goal)}))
        taken.append(goal)
    return scene.model_copy(update={"robots": tuple(robots)})


def draw_goal(chance: Random, theme: Theme, scene: Scene, robot: Robot, others: Sequence[Vec3]) -> Vec3:
    """Mostly across the room, or above or below one of the `others`' goals. A drone's may be on a top or the floor."""
    kind, tables = chance.random(), [each for each in scene.obstacles if isinstance(each, Box) and each.name == TABLE]
    stackable = [goal for goal in others if (robot.flies or goal[2] > 0) and _is_clear(scene, complex(*goal[:2]))]
    if kind < theme.stacked_share and stackable:
        x, y, _ = chance.choice(stackable)
        free = (level for level in LEVELS if all(_are_apart((x, y, level), other) for other in others))
        return x, y, next(free, HIGH) if robot.flies else 0.0
    across = -complex(*robot.start[:2])
    if kind > 1 - theme.crossing_share and (spot := _clear_spot(chance, scene, 0.8 * across, 0.15)):
        return *spot, LOW * robot.flies
    if tables and robot.flies and chance.random() < 0.6:
        return tables[0].center[0], tables[0].center[1], TABLE_SIZE[2]
    x, y = _clear_spot(chance, scene, across * chance.uniform(-0.2, 0.6), 0.35) or robot.start[:2]
    return x, y, chance.choices((0.0, LOW, 0.7, MIDDLE), (2, 6, 1, 2))[0] if robot.flies else 0.0


def draw_waypoint(chance: Random, scene: Scene, robot: Robot) -> Vec3:
    x, y = _clear_spot(chance, scene, 0j, 0.6) or robot.start[:2]
    return x, y, round(chance.uniform(LOW, 1.0), 2) if robot.flies else 0.0


def _are_apart(one: Vec3, other: Vec3) -> bool:
    return math.dist(one[:2], other[:2]) > SPACING or abs(one[2] - other[2]) > MIDDLE - LOW - 0.01


def _with_obstacle(chance: Random, scene: Scene, shape: Box | Cylinder) -> Scene:
    """Somewhere that leaves the starts free, and a way past the other obstacles; or else left out."""
    half, reach = scene.bounds.max[0], _reach_of(shape)
    for _ in range(ATTEMPTS):
        spot = complex(chance.uniform(-half, half), chance.uniform(-half, half))
        is_off_starts = all(abs(spot - complex(*robot.start[:2])) > reach + BERTH + 0.1 for robot in scene.robots)
        if is_off_starts and _is_clear(scene, spot, reach + 2 * BERTH):
            shape = shape.model_copy(update={"center": (*_rounded(spot), shape.center[2])})
            return scene.model_copy(update={"obstacles": (*scene.obstacles, shape)})
    return scene


def _person(chance: Random, half: float, name: str) -> Cylinder:
    """Walks straight through the room and out again, and gives way to nobody."""
    heading = cmath.rect(1.0, chance.uniform(0.0, math.tau))
    start = heading * complex(-half * math.sqrt(2) - chance.uniform(0.4, 1.5), chance.uniform(-0.7, 0.7))
    velocity = in_3d(_rounded(heading * chance.uniform(*WALKING_SPEEDS)))
    return Cylinder(name=name, center=(*_rounded(start), 0.9), radius=PERSON_RADIUS, height=1.8, velocity=velocity)


def _clear_spot(chance: Random, scene: Scene, near: complex, spread: float) -> tuple[float, float] | None:
    spots = (near + complex(chance.gauss(0.0, spread), chance.gauss(0.0, spread)) for _ in range(ATTEMPTS))
    inside = (spot for spot in spots if max(abs(spot.real), abs(spot.imag)) < scene.bounds.max[0] - 0.15)
    return next((_rounded(spot) for spot in inside if _is_clear(scene, spot)), None)


def _is_clear(scene: Scene, spot: complex, berth: float = BERTH) -> bool:
    still = (each for each in scene.obstacles if isinstance(each, Box | Cylinder) and not each.moves)
    return all(abs(spot - complex(*each.center[:2])) > _reach_of(each) + berth for each in still)


def _reach_of(shape: Box | Cylinder) -> float:
    return math.hypot(*shape.size[:2]) / 2 if isinstance(shape, Box) else shape.radius


def _rounded(spot: complex) -> tuple[float, float]:
    return round(spot.real, 2), round(spot.imag, 2)
