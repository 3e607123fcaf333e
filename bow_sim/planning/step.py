"""The planning loop that every planner shares."""

from bow_sim.core.compilation import Floats, Records, inlined, inner, kernel
from bow_sim.models.interface import ROW_WIDTH
from bow_sim.planning.leg import GIVE_UP, Course, Policy, Situation, Status
from bow_sim.planning.moving_obstacles.clearance import passage_of
from bow_sim.planning.progress_checker import enter_goals, place_beside, review
from bow_sim.planning.rollout import begin

WIDE = 0.025  # m of room with which a way counts as wide


@kernel
def advance(
    policy: Policy, course: Course, rows: Floats, end: int, most_steps: int, trial: Floats
) -> tuple[Status, int, int]:
    """Plan window after window, until `most_steps` are committed. `rows[:end]` is the backup that the robot holds.

    The traffic is as seen at `rows[0]`, so with any about, ask for one window only. `trial` is scratch.
    Returns why it ended, the last row that is committed, and the end of the backup that follows it.
    """
    at, status = 0, review(course, rows[:end])
    while status == Status.MOVING and at < most_steps:
        situation = situation_at(course, rows[at], trial)
        count = policy.plan_window(situation, trial)
        status, at, end = commit(situation, trial, count, rows, at, end)
    return status, at, end


@kernel
def situation_at(course: Course, row: Floats, trial: Floats) -> Situation:
    """The window that begins at a row, which is copied to the start of `trial`."""
    model, nodes, timing = course.model, course.leg.route.nodes, course.timing
    start = begin(model, course.space, model.load(row))
    place = place_beside(course.leg, course.leg.progress[0].node, model.position_of(start.state))
    _copy(row, trial[0])
    node, wide_for, top = place.node, 0.0, model.top_speed(course.leg.route.gear)
    while node + 1 < len(nodes) and _is_easy(nodes, node, top):
        node, wide_for = node + 1, nodes[place.node].time - nodes[node + 1].time
        if wide_for > timing.most_prefixes * timing.prefix_steps * timing.dt:
            break
    prefixes = min(max(int(wide_for / (timing.prefix_steps * timing.dt)), 1), timing.most_prefixes)
    return Situation(course, start, place, prefixes * timing.prefix_steps)


@kernel
def commit(situation: Situation, trial: Floats, count: int, rows: Floats, at: int, end: int) -> tuple[Status, int, int]:
    """Go on from `rows[at]` with the `count` rows of `trial`, or with none, on the backup. Returns as `advance`."""
    course, steps = situation.course, situation.steps
    course.counts[0].windows += 1
    if count == GIVE_UP:
        return Status.STALLED, at, end
    if not count and _is_threatened(course, rows[at:end]):
        return Status.THREATENED, at, end
    end = _take(trial, count, rows, at, end, steps)
    course.leg.progress[0].idle_time += steps * course.timing.dt
    arrival = enter_goals(course.leg, rows[at : at + steps + 1])
    if arrival:
        return Status.ARRIVED, at + arrival, end
    return review(course, rows[at + steps : end]), at + steps, end


@inner
def _take(trial: Floats, count: int, rows: Floats, at: int, end: int, steps: int) -> int:
    for i in range(count):
        _copy(trial[i], rows[at + i])
    end = at + count if count else end
    for i in range(end, at + steps + 1):  # a backup that is shorter than the prefix ends by standing still
        _copy(rows[i - 1], rows[i])
    return max(end, at + steps + 1)


@inlined
def _is_easy(nodes: Records, i: int, top_speed: float) -> bool:
    """Whether the way is wide and all but straight there, with no stop to brake for: a window has little to decide."""
    node, ahead = nodes[i], nodes[i + 1]
    is_stopping = ahead.speed < top_speed and nodes[node.dip].speed == 0
    return bool(node.room >= WIDE and node.cap >= top_speed and not node.vertical and not is_stopping)


@inlined
def _is_threatened(course: Course, backup: Floats) -> bool:
    return len(course.traffic.pieces) > 0 and passage_of(course.traffic, backup, course.timing.dt).movers < 0


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for column in range(ROW_WIDTH):
        target[column] = source[column]
