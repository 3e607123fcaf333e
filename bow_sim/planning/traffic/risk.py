"""What it costs, in s of the objective, to come near where something that moves may be."""

import math

from bow_sim.compilation import inlined, inner
from bow_sim.geometry.elementary import bell
from bow_sim.geometry.vectors import sub
from bow_sim.planning.traffic.clearance import Traffic, drives_at, mate_at, room_from_mate, room_from_mover
from bow_sim.signals import Vec3

CONTACT_PRICE, TEAMMATE_PRICE = 20.0, 4.0  # s for each s of certain contact
DISCOUNT = 3.3  # the price falls by e this many times over the horizon
DRIVING_FACTOR = 1.5  # for a contact that the robot drives into
LEAST_SPREAD = 0.04  # m
DEPTH_PRICE = 3.0  # for each m inside the margin, so that grazing is always better than a hit


@inner
def risk_of_step(traffic: Traffic, start: Vec3, end: Vec3, began: float, t: float) -> float:
    """For going straight from `start` to `end` between two times. The further ahead, the less it counts."""
    risk = 0.0
    for i in range(len(traffic.pieces)):
        spread = LEAST_SPREAD + traffic.motions[i].spread * t
        room = room_from_mover(traffic, i, start, end, began, t, 3 * spread)
        if room < 3 * spread:
            blame = DRIVING_FACTOR if drives_at(traffic, i, start, end, began) else 1.0
            risk += CONTACT_PRICE * blame * _nearness(room, spread)
    for i in range(len(traffic.mates)):
        mate = traffic.mates[i]
        first, last = sub(start, mate_at(traffic, mate, began)), sub(end, mate_at(traffic, mate, t))
        risk += TEAMMATE_PRICE * _nearness(room_from_mate(mate, first, last), LEAST_SPREAD)
    return risk * (t - began) * math.exp(-began * DISCOUNT / traffic.guard)


@inlined
def _nearness(room: float, spread: float) -> float:
    return bell((room / spread) ** 2) if room > 0 else 1 - DEPTH_PRICE * room
