"""Three-vectors as tuples, which compiled code keeps in registers."""

import math

from bow_sim.core.compilation import Floats, inlined
from bow_sim.datatypes.signals import Vec3

TINY = 1e-18  # keeps divisions by a length finite


@inlined
def read(array: Floats) -> Vec3:
    return (array[0], array[1], array[2])


@inlined
def write(array: Floats, a: Vec3) -> None:
    array[0], array[1], array[2] = a[0], a[1], a[2]


@inlined
def sub(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@inlined
def scale(a: Vec3, factor: float) -> Vec3:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


@inlined
def along(origin: Vec3, direction: Vec3, amount: float) -> Vec3:
    """origin + amount * direction."""
    return (origin[0] + amount * direction[0], origin[1] + amount * direction[1], origin[2] + amount * direction[2])


@inlined
def between(a: Vec3, b: Vec3, fraction: float) -> Vec3:
    return along(a, sub(b, a), fraction)


@inlined
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vec3, b: Vec3) -> Vec3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@inlined
def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@inlined
def unit(a: Vec3) -> Vec3:
    """`a` scaled to length one; zero stays zero."""
    return scale(a, 1 / (norm(a) + TINY))


@inlined
def gap(a: Vec3, b: Vec3) -> float:
    """The distance between two points."""
    return norm(sub(a, b))


@inlined
def shortened(a: Vec3, length: float) -> Vec3:
    """`a`, scaled down if it is longer than `length`."""
    square = dot(a, a)
    return a if square <= length * length else scale(a, length / math.sqrt(square))


@inlined
def turned(a: Vec3, cos: float, sin: float) -> Vec3:
    """`a` turned counter-clockwise about z."""
    return (cos * a[0] - sin * a[1], sin * a[0] + cos * a[1], a[2])


@inlined
def clamp(value: float, low: float, high: float) -> float:
    raised = value if value > low else low
    return raised if raised < high else high
