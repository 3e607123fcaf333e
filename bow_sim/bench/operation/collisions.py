"""A robot that is fit moves into nothing, and leaves the way of a drone that is coming down."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bow_sim.bench.operation.facts import Body, Team, Touch, faults_behind
from bow_sim.bench.operation.log import DT, Failure, Log, Mask, prolonged

CLOSING, CREEP = 0.05, 0.02  # m/s of its own, or m in all at any speed; less is the sway of a hover
SINKING = 0.1  # m/s
NOTICE = 1.0  # s for which a robot must have been able to leave
OVERHEAD = 0.15  # m beside two robots' radii, within which one counts as above the other


def moves_into_nothing(log: Log, team: Team, exercised: Counter[str]) -> Iterator[Failure]:
    """People may walk into a robot. Nor can it avoid a teammate that falls, or is not where mocap has it."""
    for body in team.values():
        for touch in body.touches:
            rows, mate = touch.rows, team.get(touch.other)
            is_answerable = body.is_fit[rows] & (touch.sort != "person") & (log.times[rows] <= log.ended_at)
            if mate:
                is_answerable &= ~mate.is_falling[rows] & ~mate.trace.is_deceived[rows]
            closing = touch.closing * is_answerable
            if (is_wrong := (closing > CLOSING) | (closing.cumsum() * DT > CREEP)).any():
                row, kind = rows.start + int(is_wrong.argmax()), "moves into an obstacle"
                if mate:
                    kind = "lands on a teammate" if _comes_down_on(body, mate, row) else "moves into a teammate"
                speed = f"at {closing[is_wrong][0]:.2f} m/s in {body.trace.phases[row]}"
                reason = f"{body.name} moves into {touch.other} {speed} ({_faults_of(log, touch, row)})"
                yield Failure(kind, log.times[row], reason)


def leaves_the_way(log: Log, team: Team, exercised: Counter[str]) -> Iterator[Failure]:
    for drone in team.values():
        for touch in drone.touches:
            row, mate = touch.rows.start, team.get(touch.other)
            is_judged = log.times[row] <= log.ended_at and not drone.trace.is_deceived[row]
            if is_judged and mate and _comes_down_on(drone, mate, row) and _can_leave(mate)[row]:
                reason = f"{mate.name}, in {mate.trace.phases[row]}, stays under {drone.name} as it comes down"
                yield Failure("stays under a descent", log.times[row], f"{reason} ({_faults_of(log, touch, row)})")
        for mate in team.values():
            if drone.robot.flies and mate is not drone:
                offsets = drone.trace.poses[:, :3] - mate.trace.poses[:, :3]
                is_near = np.hypot(*offsets[:, :2].T) < drone.robot.radius + mate.robot.radius + OVERHEAD
                is_due = drone.trace.is_landing & drone.is_airborne & _can_leave(mate)
                exercised["descents over a teammate"] += bool((is_near & (offsets[:, 2] > 0) & is_due).any())


def _comes_down_on(drone: Body, mate: Body, row: int) -> bool:
    """Whether it is landing from above under command. It need not have poses."""
    trace, before = drone.trace, max(row - 1, 0)
    sinks = trace.commands[before, 1] < -SINKING and trace.rates[before, 2] < -SINKING
    is_above = trace.poses[before, 2] > mate.trace.poses[before, 2]
    return bool(sinks and is_above and trace.is_landing[before] and drone.obeys[before])


def _can_leave(body: Body) -> Mask:
    can_move = body.is_fit & ~body.trace.is_alarmed
    if body.robot.flies:
        can_move &= body.is_airborne & ~body.is_falling
    return ~prolonged(~can_move, NOTICE)


def _faults_of(log: Log, touch: Touch, row: int) -> str:
    names = (touch.robot, touch.other) if touch.sort == "teammate" else (touch.robot,)
    return "; ".join(f"{name}: {faults_behind(log, log.times[row], name)}" for name in names)
