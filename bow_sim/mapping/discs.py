"""Shares a scan's returns among the discs that are expected in it, and fits each disc to its own.

Returns are given out one by one, so bodies that touch or partly hide each other are still told apart.
"""

import math

from bow_sim.core.compilation import Record, Records, inner, kernel, record_type

ROUNDS = 6  # of giving out returns and fitting. The gate halves in each.
LEAST_GATE = 0.06  # m from a smooth disc's outline within which a return is its own in the end
RANGE_NOISE = 0.015  # m

# Lengths are in m, world frame.
DISC = record_type(
    centre=("f8", 2),  # where it is expected, and then where it fits
    radius="f8",
    roughness="f8",  # by how much its returns usually miss its outline
    gate="f8",  # how far from where it is expected it may be
    information=("f8", (2, 2)),  # the inverse covariance of the fitted centre
    pull=("f8", 2),  # the returns' weighted misses, along x and y
    count="i8",  # of its returns
    moved="i8",  # how many of them have moved
    squares="f8",  # the sum of their squared misses
    extent="f8",  # to the farthest of them
    segment="i8",  # that of the return which faces the scanner most squarely
    facing="f8",  # the cosine by which that one does
)


@kernel
def fit_discs(x: float, y: float, returns: Records, segments: Records, largest: float, discs: Records) -> None:
    """Set each return's `body`, and move each disc onto its returns by Gauss-Newton steps.

    The scanner is at (`x`, `y`). Segments with a radius of more than `largest` m are walls, and belong to no disc.
    """
    for done in range(ROUNDS + 1):
        for disc in discs:
            disc.information[:], disc.pull[:] = 0.0, 0.0
            disc.count, disc.moved, disc.squares, disc.extent, disc.facing = 0, 0, 0.0, 0.0, -1.0
        for hit in returns:
            if segments[hit.segment].radius <= largest:
                hit.body = _nearest_disc(x, y, hit, discs)
                if hit.body >= 0:
                    _add(x, y, hit, discs[hit.body])
        if done < ROUNDS:
            for disc in discs:
                _step(disc)
                disc.gate /= 2


@inner
def _gate_of(disc: Record) -> float:
    return float(max(disc.gate, LEAST_GATE + 3 * disc.roughness))


@inner
def _facing(x: float, y: float, hit: Record, disc: Record) -> float:
    """The cosine between the disc's normal at the return and the way back to the scanner."""
    dx, dy = hit.x - disc.centre[0], hit.y - disc.centre[1]
    return float((dx * (x - hit.x) + dy * (y - hit.y)) / (math.sqrt(dx * dx + dy * dy) * hit.range + 1e-12))


@inner
def _nearest_disc(x: float, y: float, hit: Record, discs: Records) -> int:
    """The number of the disc whose near side the return is closest to, or -1 if it is within no gate."""
    nearest, least = -1, math.inf
    for number in range(len(discs)):
        disc = discs[number]
        miss = abs(math.sqrt((hit.x - disc.centre[0]) ** 2 + (hit.y - disc.centre[1]) ** 2) - disc.radius)
        if miss < min(least, _gate_of(disc)) and _facing(x, y, hit, disc) > -0.5:
            nearest, least = number, miss
    return nearest


@inner
def _add(x: float, y: float, hit: Record, disc: Record) -> None:
    offset = (hit.x - disc.centre[0], hit.y - disc.centre[1])
    distance = math.sqrt(offset[0] ** 2 + offset[1] ** 2) + 1e-12
    miss, variance = distance - disc.radius, RANGE_NOISE**2 + disc.roughness**2
    weight = 1 / (variance * (1 + (2 * miss / _gate_of(disc)) ** 2))  # Cauchy's, against returns from other things
    for i in range(2):
        disc.pull[i] += weight * miss * offset[i] / distance
        for j in range(2):
            disc.information[i, j] += weight * offset[i] * offset[j] / distance**2
    disc.count, disc.moved = disc.count + 1, disc.moved + hit.has_moved
    disc.squares, disc.extent = disc.squares + miss * miss, max(disc.extent, distance)
    facing = _facing(x, y, hit, disc)
    if facing > disc.facing:
        disc.segment, disc.facing = hit.segment, facing


@inner
def _step(disc: Record) -> None:
    """Damped, so that a disc with one or two returns does not slide along them."""
    damping = 4 / _gate_of(disc) ** 2
    xx, xy, yy = disc.information[0, 0] + damping, disc.information[0, 1], disc.information[1, 1] + damping
    determinant = xx * yy - xy * xy
    disc.centre[0] += (yy * disc.pull[0] - xy * disc.pull[1]) / determinant
    disc.centre[1] += (xx * disc.pull[1] - xy * disc.pull[0]) / determinant
