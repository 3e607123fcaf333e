"""What it costs, in s of the objective, to come near where something that moves may be."""

import math

from bow_sim.core.compilation import inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.outline import is_round
from bow_sim.geometry.primitives import offset_from
from bow_sim.geometry.vectors import TINY, along, clamp, dot, gap, norm, read, scale, sub, unit
from bow_sim.models.interface import Model
from bow_sim.planning.moving_obstacles.clearance import Traffic, gap_at, mate_at, room_from_mate, shift_of

CONTACT_PRICE, TEAMMATE_PRICE = 48.0, 4.0  # s for each s of certain contact
DEPTH_PRICE = 3.0  # times that for each m inside the margin, so that grazing is always better than a hit
IMPACT_PRICE = 600.0  # s for each m driven while touching
IMPACT_SHARE = 0.66  # of the robot's stopping time, in which that falls by e
SURROUNDED_PRICE = 30.0  # s for each s between two obstacles that are about to arrive from opposite sides
SURROUNDED_TOLERANCE, ARRIVAL_SHARE = 0.85, 0.4  # obstacles that are free of charge, and the guard's share that is soon
DISCOUNTS = (4.8, 1.2)  # times that the prices of contact and of being surrounded fall by e over the guard time
LEAST_SPREAD = 0.02  # m
SIGHT = 8.0  # spreads beyond which nearness is left out
FAR = (1e9, 0.0, 0.0)


@inner
def risk_of_step(model: Model, traffic: Traffic, start: Vec3, end: Vec3, yaw: float, began: float, t: float) -> float:
    """For going straight from `start` to `end` and `yaw` between two times. The further ahead, the less it counts.

    A robot can dodge one obstacle that turns, but not if others are closing in from the far side. So each presses on
    the robot by how soon it would arrive, and the pressures that cancel out are priced too.
    """
    contact = impact = pressure = 0.0
    push, offset = (0.0, 0.0, 0.0), FAR
    for i in range(len(traffic.pieces)):
        motion = traffic.motions[i]
        spread, soon = LEAST_SPREAD + motion.spread * t, ARRIVAL_SHARE * traffic.guard
        sight = max(SIGHT * spread, SIGHT / 2 * soon * norm(read(motion.velocity)))
        closest = _closest_offset(traffic, i, start, end, began, t, sight)
        if not is_round(traffic.outline) and closest != FAR:  # as far away as from a disc with the same gap
            closest = scale(unit(closest), gap_at(traffic, len(traffic.mates) + i, end, yaw, t) + traffic.outline.outer)
        offset = _nearer(offset, closest)
        if motion.is_last and offset != FAR:
            distance = norm(offset)
            room, away, offset = distance - traffic.keep_out, scale(offset, 1 / (distance + TINY)), FAR
            contact += CONTACT_PRICE * _nearness(room, spread)
            impact += distance <= traffic.outline.outer + TINY
            closing = dot(read(motion.velocity), away)
            weight = _nearness(max(room, TINY), closing * soon) if closing > 0 else 0.0
            pressure, push = pressure + weight, along(push, away, weight)
    for i in range(len(traffic.mates)):
        mate = traffic.mates[i]
        first, last = sub(start, mate_at(traffic, mate, began)), sub(end, mate_at(traffic, mate, t))
        room = room_from_mate(mate, first, last)
        if room < SIGHT * LEAST_SPREAD and not math.isnan(mate.skin):
            room = gap_at(traffic, i, end, yaw, t) - mate.skin
        contact += TEAMMATE_PRICE * _nearness(room, LEAST_SPREAD)
    surrounded = SURROUNDED_PRICE * max(pressure - norm(push) - SURROUNDED_TOLERANCE, 0.0) ** 2
    risk = contact * (t - began)
    if impact:
        stopping = model.max_speed / model.max_accel + model.response_time()
        risk += IMPACT_PRICE * impact * gap(start, end) * math.exp(-t / (IMPACT_SHARE * stopping))
    ahead = began / traffic.guard
    return risk * math.exp(-DISCOUNTS[0] * ahead) + surrounded * (t - began) * math.exp(-DISCOUNTS[1] * ahead)


@inlined
def _closest_offset(traffic: Traffic, i: int, start: Vec3, end: Vec3, began: float, t: float, sight: float) -> Vec3:
    """From the piece `i` to the robot, when that passes the obstacle's centre. `FAR` beyond `sight` m of room."""
    motion = traffic.motions[i]
    first = sub(start, shift_of(motion, began))
    span, from_centre = sub(sub(end, shift_of(motion, t)), first), sub(first, read(motion.centre))
    share = clamp(-dot(from_centre, span) / (dot(span, span) + TINY), 0.0, 1.0)
    closest = along(from_centre, span, share)
    if dot(closest, closest) > (motion.radius + traffic.keep_out + sight) ** 2:
        return FAR
    return offset_from(traffic.pieces[i], sub(along(first, span, share), read(motion.displacement)))


@inlined
def _nearer(one: Vec3, other: Vec3) -> Vec3:
    return other if dot(other, other) < dot(one, one) else one


@inlined
def _nearness(room: float, spread: float) -> float:
    """Shaped like Student's t with three degrees of freedom, whose long tail allows for a sudden turn."""
    return 1 / (1 + (room / spread) ** 2 / 4) ** 2 if room > 0 else 1 - DEPTH_PRICE * room
