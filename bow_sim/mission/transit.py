"""A quadrotor's flight between the floor and its task: the climb to a start in the air, and the landing."""

from itertools import islice

from bow_sim.compilation import Floats
from bow_sim.models.manoeuvres import move_to
from bow_sim.planners.failure import GoalNotReachedError, spoken
from bow_sim.planners.guide import find_corners
from bow_sim.planners.navigator import Navigator, Script, position_in
from bow_sim.planners.workspace import Workspace
from bow_sim.result import Outcome
from bow_sim.signals import Vec3

DESCENT_SPEED = 0.6  # m/s at the fastest point of the last descent
PRESS = 0.03  # m below the floor that a landing aims for, so that it does touch
PADS_TRIED = 12


def pad_for(workspace: Workspace, point: Vec3, known: Vec3 | None = None) -> Vec3:
    """The nearest spot of floor from which the point can be flown to, or else the `known` one; m, world frame."""
    floor = (point[0], point[1], workspace.scene.floor_z)
    if _is_straight_above(workspace, point, floor):
        return floor
    for hover in islice(workspace.pads_near(point), PADS_TRIED):
        try:
            _way(workspace, point, hover)
        except GoalNotReachedError:
            continue
        return (hover[0], hover[1], floor[2])
    if known is None:
        cause = f"No clear floor near the start {spoken(point)} has a way up to it, so the drone cannot take off."
        raise GoalNotReachedError(Outcome.BLOCKED_START, cause)
    return known


def climb(navigator: Navigator, pad: Vec3, start: Vec3, row: Floats) -> Script:
    """From the floor at `pad` to the `start`."""
    robot, workspace, dt = navigator.robot, navigator.workspace, navigator.timing.dt
    row = yield from navigator.stop(row)
    if _is_straight_above(workspace, start, pad):
        return (yield move_to(robot, row, start, dt))
    if row[2] < workspace.space.low[2]:
        row = yield move_to(robot, row, workspace.hover_above(pad) or pad, dt)
    return (yield navigator.creep(_way(workspace, position_in(row), start), row))


def land(navigator: Navigator, home: Vec3, row: Floats) -> Script:
    """Down to clear floor: straight below if it can, and at worst back at `home`, where it took off."""
    robot, workspace, dt = navigator.robot, navigator.workspace, navigator.timing.dt
    row = yield from navigator.stop(row)
    here = position_in(row)
    pad = pad_for(workspace, here, home)
    if not _is_straight_above(workspace, here, pad):
        row = yield navigator.creep(_way(workspace, here, workspace.hover_above(pad) or pad), row)
    return (yield move_to(robot, row, (pad[0], pad[1], pad[2] - PRESS), dt, DESCENT_SPEED))


def _is_straight_above(workspace: Workspace, point: Vec3, pad: Vec3) -> bool:
    """Whether a clear vertical line joins the two."""
    return point[:2] == pad[:2] and workspace.is_clear(pad, point, workspace.space_around(point).keep_out)


def _way(workspace: Workspace, start: Vec3, end: Vec3) -> Floats:
    space = workspace.space_around(start, end)
    return find_corners(space, workspace.comfort(space), start, end, end, 0.0)
