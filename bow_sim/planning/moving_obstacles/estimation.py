"""What has been seen of each moving obstacle: its smoothed motion, and how far that can be trusted."""

import math

from bow_sim.core.compilation import Floats, Ints, Record, Records, inlined, kernel, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import along, between, dot, gap, norm, read, scale, shortened, sub, write

# A measured vector: its smoothed `value`, the `last` measurement, the `surprise` that this was, and the variance of
# the `noise`. Noise shows as surprises that undo each other, which a real change of course does not.
SIGNAL = record_type(value=("f8", 3), last=("f8", 3), surprise=("f8", 3), noise="f8")
# One obstacle, in SI units and the world frame. `unrest` is 1 for one that is new or has just changed its velocity,
# and fades towards 0 for as long as it keeps it.
ESTIMATE = record_type(displacement=SIGNAL, velocity=SIGNAL, acceleration=("f8", 3), unrest="f8")
NEW = -1

NOISE_TIME, ACCELERATION_TIME, CALMING_TIME = 1.0, 0.25, 10.0  # s over which each is averaged
DRIFT, SWERVE = 0.2, 2.5  # m/s and m/s² of real change that smoothing should still follow
MOST_ACCELERATION, RESTLESS = 1.2, 0.3  # m/s²: the most that is believed, and what counts as full unrest
JUMP, LONGEST_GAP = 0.5, 1.5  # m from its expected place, and s unseen, beyond which its history is of no use


@kernel
def update_estimates(earlier: Records, rows: Ints, seen: Floats, elapsed: float, estimates: Records) -> None:
    """Fill `estimates` from sightings, shape (n, 6): displacement and velocity, `elapsed` s after the `earlier` ones.

    `rows` has the place of each in `earlier`, or `NEW`.
    """
    for i in range(len(estimates)):
        displacement, velocity = read(seen[i]), read(seen[i, 3:])
        if rows[i] != NEW and 0 < elapsed < LONGEST_GAP:
            estimates[i] = earlier[rows[i]]
            if gap(along(read(estimates[i].displacement.value), velocity, elapsed), displacement) < JUMP:
                _update(estimates[i], displacement, velocity, elapsed)
                continue
        _begin(estimates[i].displacement, displacement)
        _begin(estimates[i].velocity, velocity)
        write(estimates[i].acceleration, (0.0, 0.0, 0.0))
        estimates[i].unrest = 1.0


@inlined
def _update(estimate: Record, displacement: Vec3, velocity: Vec3, elapsed: float) -> None:
    before = read(estimate.velocity.value)
    trust = _smooth(estimate.velocity, velocity, (0.0, 0.0, 0.0), SWERVE * elapsed, elapsed)
    after = read(estimate.velocity.value)
    _smooth(estimate.displacement, displacement, scale(between(before, after, 0.5), elapsed), DRIFT * elapsed, elapsed)
    change, share = scale(sub(after, before), math.sqrt(trust) / elapsed), 1 - math.exp(-elapsed / ACCELERATION_TIME)
    acceleration = shortened(between(read(estimate.acceleration), change, share), MOST_ACCELERATION)
    write(estimate.acceleration, acceleration)
    estimate.unrest = max(estimate.unrest * math.exp(-elapsed / CALMING_TIME), min(norm(acceleration) / RESTLESS, 1.0))


@inlined
def _smooth(signal: Record, measured: Vec3, expected_change: Vec3, wander: float, elapsed: float) -> float:
    """Take in a measurement, and return its weight: 1 without noise. The truth may `wander` from what is expected."""
    surprise = sub(sub(measured, read(signal.last)), expected_change)
    undone = -dot(surprise, read(signal.surprise)) / 2
    signal.noise = max(signal.noise + (undone - signal.noise) * min(elapsed / NOISE_TIME, 1.0), 0.0)
    weight = wander / math.sqrt(wander * wander + signal.noise)
    write(signal.value, between(along(read(signal.value), expected_change, 1.0), measured, weight))
    write(signal.last, measured)
    write(signal.surprise, surprise)
    return weight


@inlined
def _begin(signal: Record, measured: Vec3) -> None:
    write(signal.value, measured)
    write(signal.last, measured)
    write(signal.surprise, (0.0, 0.0, 0.0))
    signal.noise = 0.0
