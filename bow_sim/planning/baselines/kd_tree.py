"""A k-d tree that grows a point at a time, for RRT's nearest neighbours."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Ints, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import dot, gap, read, sub, write

REPEAT = 0.005  # m within which two points count as one


class KdTree(NamedTuple):
    """Point 0 is the root. `links` holds each point's two children (0 for none) and its splitting axis.

    `waiting` and `bounds` are a query's stack: subtrees, and the vector to the query from the region of each.
    """

    points: Floats
    links: Ints
    waiting: Ints
    bounds: Floats
    axes: int


def new_kd_tree(capacity: int, axes: int) -> KdTree:
    links, waiting = np.empty((capacity, 3), np.int64), np.empty(capacity + 1, np.int64)
    return KdTree(np.empty((capacity, 3)), links, waiting, np.empty((capacity + 1, 3)), axes)


@inner
def insert(tree: KdTree, number: int, point: Vec3) -> bool:
    """Add the point after the first `number`; 0 starts afresh. Refuses a repeat, which would only deepen the tree."""
    write(tree.points[number], point)
    node, axis = 0, -1
    while node != number:
        if gap(point, read(tree.points[node])) < REPEAT:
            return False
        axis = tree.links[node, 2]
        side = int(point[axis] > tree.points[node, axis])
        if not tree.links[node, side]:
            tree.links[node, side] = number
        node = tree.links[node, side]
    tree.links[number, 0], tree.links[number, 1], tree.links[number, 2] = 0, 0, (axis + 1) % tree.axes
    return True


@inner
def closest(tree: KdTree, point: Vec3) -> int:
    best, best_square, size = 0, math.inf, 1
    tree.waiting[0] = 0
    write(tree.bounds[0], (0.0, 0.0, 0.0))
    while size:
        size -= 1
        node, bound = tree.waiting[size], read(tree.bounds[size])
        if dot(bound, bound) >= best_square:
            continue
        offset = sub(point, read(tree.points[node]))
        if dot(offset, offset) < best_square:
            best, best_square = node, dot(offset, offset)
        axis = tree.links[node, 2]
        beyond = offset[axis]
        near, far = tree.links[node, int(beyond > 0)], tree.links[node, int(beyond <= 0)]
        if far:
            tree.waiting[size], tree.bounds[size, axis] = far, beyond
            size += 1
        if near:
            tree.waiting[size] = near
            write(tree.bounds[size], bound)
            size += 1
    return best
