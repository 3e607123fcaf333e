"""Everything ends, nothing raises, and what the operator is told is true."""

import re
import traceback
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bow_sim.bench.fault_campaign import DOUBT, HARD_LANDING
from bow_sim.bench.operation.facts import Body, Team, faults_behind
from bow_sim.bench.operation.log import Failure, Log, OvertimeError, stretches
from bow_sim.datatypes.result import Outcome, RobotResult
from bow_sim.safety.motion_audit import OUT_OF_SIGHT

SURE_FALL, SURE_LANDING = 1.5 * HARD_LANDING, 0.8 * HARD_LANDING  # m/s; between them, either word is true enough
LATE = 0.2  # s before the summary, after which a touch may not have gone deep enough to be in it
FELL = re.compile(r"\bfell\b")


def ends_quietly(log: Log, team: Team, exercised: Counter[str]) -> Iterator[Failure]:
    if isinstance(log.error, OvertimeError):
        yield Failure("never ends", log.ended_at, f"the spell is not over: {log.error}")
    elif log.error:
        frames = traceback.extract_tb(log.error.__traceback__)[-1:]
        place = "".join(f" at {Path(frame.filename).name}:{frame.lineno}" for frame in frames)
        yield Failure("raises", log.ended_at, f"{log.error!r}{place}")
    elif unended := [order for order in log.endings if order.outcome is None]:
        yield Failure("never ends", log.ended_at, f"order {unended[0].id}, {unended[0].op} {unended[0].robot}, is open")
    elif log.left_moving:
        yield Failure("never ends", log.ended_at, f"{log.left_moving[0]} is left with its motors on")
    alarms = Counter[str]()
    for t, robot, kind, message in log.remarks:
        if kind == "planner":
            alarms[robot] += 1
            if alarms[robot] > sum(name == robot and at <= t for at, name in log.raised):
                yield Failure("raises", t, message)


def sets_out(log: Log, team: Team, exercised: Counter[str]) -> Iterator[Failure]:
    """Starts and goals are drawn clear, so none may be called blocked."""
    for summary in () if team else log.summaries.values():
        if summary.outcome in (Outcome.BLOCKED_START, Outcome.BLOCKED_GOAL):
            yield Failure("task refused", 0.0, f"{summary.name}: {summary.cause}")


def tells_the_truth(log: Log, team: Team, exercised: Counter[str]) -> Iterator[Failure]:
    """Only a summary that says that a robot was out of sight is excused. Nor can it be truer than mocap was."""
    if not log.summaries or any(body.trace.is_deceived.any() for body in team.values()):
        return
    for name, body in team.items():
        summary = log.summaries[name]
        if OUT_OF_SIGHT in summary.cause:
            exercised["summaries excused as out of sight"] += 1
            continue
        exercised["summaries judged"] += 1
        said = f"but its summary says {summary.outcome}: {summary.cause!r}"
        for kind, t, truth in (*_hidden(log, body, summary), *_invented(log, team, body, summary)):
            yield Failure(kind, t, f"{name} {truth} ({faults_behind(log, t, name)}), {said}")
    for order in log.endings:
        is_claimed = order.outcome == Outcome.COLLISION and OUT_OF_SIGHT not in order.cause
        if is_claimed and _touched_nothing(team[order.robot]):
            reason = f"{order.robot} touched nothing, but order {order.id} says collision: {order.cause!r}"
            yield Failure("false contact", log.ended_at, reason)


def _hidden(log: Log, body: Body, summary: RobotResult) -> Iterator[tuple[str, float, str]]:
    touches = [each for each in body.touches if each.depth > DOUBT and log.times[each.rows.start] < log.ended_at - LATE]
    if touches and summary.outcome is not Outcome.COLLISION:
        yield "hidden contact", log.times[touches[0].rows.start], f"touched {touches[0].other}"
    if body.impacts.max() > SURE_FALL:
        row = int(body.impacts.argmax())
        has_flown_since = (body.is_airborne & ~body.is_falling & body.obeys)[row:].any()
        if summary.landing and not has_flown_since:
            yield "fall called a landing", log.times[row], f"fell at {body.impacts[row]:.1f} m/s, and has a `landing`"
        elif not FELL.search(summary.cause):
            yield "hidden fall", log.times[row], f"fell at {body.impacts[row]:.1f} m/s"


def _invented(log: Log, team: Team, body: Body, summary: RobotResult) -> Iterator[tuple[str, float, str]]:
    # A run's audit knows nothing of orders, so it takes a stay on a table or a second take-off for a contact.
    has_called = body.robot.flies and (body.is_on_table.any() or len(stretches(body.trace.is_powered)) > 1)
    if summary.outcome is Outcome.COLLISION and _touched_nothing(body) and not (log.spell.is_served and has_called):
        yield "false contact", log.ended_at, f"kept {body.least_gap:.3f} m clear"
    named = [each for each in team.values() if each is body or each.name in summary.cause]
    if FELL.search(summary.cause) and all(each.impacts.max() < SURE_LANDING for each in named):
        yield "false fall", log.ended_at, f"came down at {body.impacts.max():.1f} m/s"


def _touched_nothing(body: Body) -> bool:
    """The floor counts if a drone sinks to it in flight, and a table if an impaired drone comes down on it."""
    trace = body.trace
    flights = stretches(~trace.is_landing & trace.is_powered)
    heights = [trace.poses[rows, 2] for rows in flights]
    has_sunk = any(
        ((np.maximum.accumulate(each) > body.robot.radius - DOUBT) & (each < DOUBT)).any() for each in heights
    )
    is_stranded = (body.is_on_table & (~body.is_fit | trace.is_alarmed)).any()
    has_fallen = body.impacts.max() > SURE_LANDING
    return body.least_gap > DOUBT and not (body.touches or has_sunk or is_stranded or has_fallen)
