"""A robot that is told to stop or land brakes promptly, and a rover does not drive on blind or through a person."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from bow_sim.bench.operation.facts import Body, Team, faults_behind
from bow_sim.bench.operation.log import DT, Failure, Log, Mask, prolonged, stretches
from bow_sim.bench.operation.orders import Order
from bow_sim.scene.outline import Floats

REACTION_TIME = 0.6  # s from a stop until the braking begins
LAG = 0.1  # s by which a body follows its plan
BRAKING_SHARE = 0.8  # of `max_accel`; the rest may go to keeping on a curve
AT_REST, SPINNING = 0.15, 0.3  # m/s and rad/s; a drone that has braked hard sways by nearly that speed
ALL_BUT_STOPPED = 0.3  # m/s, at which braking may blend into a landing
LIFT_OFF_TIME, LOW_HOVER = 2.5, 0.35  # s and m; a drone sags meanwhile, and is still catching up with its plan
STOPPING_OPS = ("stop", "land", "interrupt")
UNSEEN_FAULTS = ("occlusion", "frozen_pose", "mocap_loss")
STALE, PROMPT = 0.25, 0.1  # s until a lost pose is noticed, and s of driving that may follow a cause to halt


def brakes_when_told(log: Log, team: Team, exercised: Counter[str]) -> Iterator[Failure]:
    """From `REACTION_TIME` on, its speed falls as its limits allow. After `stop` it also stays at rest."""
    for body in team.values():
        orders = [order for order in log.accepted if order.robot in (None, body.name)]
        for index, order in enumerate(orders):
            if order.op in STOPPING_OPS and (rows := _rows_to_judge(log, body, order, orders[index + 1 :])):
                speeds = _speeds(body, order)
                exercised["stops judged"] += 1
                exercised["stops judged at speed"] += bool(speeds[rows.start] > 2 * AT_REST)
                if (is_late := _is_late(body, order, speeds, rows)).any():
                    row = rows.start + int(is_late.argmax())
                    since = f"{log.times[row] - order.at:.2f} s after {order.op} at {order.at:.2f} s"
                    motion = f"{speeds[row]:.2f} m/s and {abs(body.trace.rates[row, 3]):.1f} rad/s"
                    yield Failure(
                        "late stop",
                        log.times[row],
                        f"{body.name} moves at {motion} in {body.trace.phases[row]}, {since}",
                    )
                    break


def halts_when_alarmed(log: Log, team: Team, exercised: Counter[str]) -> Iterator[Failure]:
    """A rover that is unseen or touches a person is sent zero velocity, whatever it was reacting to before."""
    is_person_hidden = any(mishap.kind == "hidden_person" for mishap in log.spell.mishaps)
    for body in (each for each in team.values() if not each.robot.flies):
        is_unseen = ~prolonged(~body.suffers(UNSEEN_FAULTS), STALE)
        causes = [("unseen", rows, body.obeys[rows]) for rows in stretches(is_unseen)]
        for touch in body.touches:
            if touch.sort == "person" and not is_person_hidden:
                causes.append((f"touching {touch.other}", touch.rows, body.is_fit[touch.rows.start]))
        for cause, rows, is_judged in causes:
            is_running = ~body.suffers(["computer_stall"])[rows]
            driven = ((body.trace.commands[rows, 0] > AT_REST) & is_running & is_judged).sum() * DT
            exercised["halts judged at speed"] += bool(body.trace.commands[max(rows.start - 10, 0), 0] > AT_REST)
            if driven > PROMPT:
                t = log.times[rows.start]
                reason = f"{body.name} is driven on for {driven:.2f} s while {cause}"
                yield Failure("ignored alarm", t, f"{reason} ({faults_behind(log, t, body.name)})")


def _rows_to_judge(log: Log, body: Body, order: Order, later: list[Order]) -> slice | None:
    """From when the robot can obey until it cannot, has another order, or has a reason of its own to move."""
    trace, given = body.trace, log.row_at(order.at)
    if given >= len(log.times) or (body.robot.flies and trace.is_landing[given]):
        return None  # a landing is never interrupted
    ends = (each.at for each in later if each.op not in STOPPING_OPS and (each.op != "take_off" or body.robot.flies))
    last = log.row_at(min(ends, default=log.ended_at))
    excuses = ("clearing", "making_way") if log.spell.make_way else ("clearing",)
    is_bound = body.obeys & ~np.isin(trace.phases, excuses) & ~body.is_falling & ~body.is_touched
    if not (spans := stretches(is_bound[given:last])):
        return None
    rows = slice(given + spans[0].start, given + spans[0].stop)
    is_landing_by_then = body.robot.flies and rows.start > given and trace.is_landing[rows.start]
    return rows if (rows.stop - rows.start) * DT > REACTION_TIME + LAG and not is_landing_by_then else None


def _is_landing(body: Body, order: Order) -> Mask:
    return (body.trace.is_landing | (order.op != "stop")) & body.robot.flies


def _speeds(body: Body, order: Order) -> Floats:
    """In m/s. A drone that is landing may sink, and one that is lifting off may rise to a low hover."""
    trace = body.trace
    vx, vy, vz, _ = trace.rates.T.copy()
    for flight in stretches(trace.is_powered):
        rows = slice(flight.start, flight.start + round(LIFT_OFF_TIME / DT))
        vz[rows] *= trace.poses[rows, 2] > trace.poses[flight.start, 2] + LOW_HOVER
    speeds: Floats = np.sqrt(vx**2 + vy**2 + np.where(_is_landing(body, order), np.maximum(vz, 0.0), vz) ** 2)
    return speeds


def _is_late(body: Body, order: Order, speeds: Floats, rows: slice) -> Mask:
    limits, flies, due = body.robot.limits, body.robot.flies, rows.start + round((REACTION_TIME + LAG) / DT)
    since = (np.arange(rows.start, rows.stop) - due) * DT
    # A drone must first take back the acceleration that it has.
    gain, jerk = np.clip((speeds[due] - speeds[due - 5]) / (5 * DT), 0.0, limits.max_accel), math.inf
    if flies:
        jerk = limits.max_jerk
    braking_time = since - (limits.max_accel + gain) ** 2 / (2 * limits.max_accel * jerk)
    fastest = speeds[rows.start : due + 1].max()  # one that brakes early is held to no more than one that brakes late
    allowed = fastest + np.minimum(gain**2 / (2 * jerk), -BRAKING_SHARE * limits.max_accel * braking_time)
    is_late = (since > 0) & (speeds[rows] > np.maximum(allowed, 0.0) + AT_REST)
    if not flies:
        is_turn_over = since > limits.max_yaw_rate / (BRAKING_SHARE * limits.max_yaw_accel)
        is_late |= is_turn_over & (allowed < 0) & (abs(body.trace.rates[rows, 3]) > SPINNING)
    # Once it has stopped, a drone may fly to a pad, or back to where it was before it drifted unseen.
    has_stopped = np.logical_or.accumulate(speeds[rows] < ALL_BUT_STOPPED)
    may_leave = np.logical_or.accumulate((_is_landing(body, order) | (~body.is_fit & flies))[rows])
    judged: Mask = is_late & ~(has_stopped & may_leave)
    return judged
