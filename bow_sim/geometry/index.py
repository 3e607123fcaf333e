"""A bounding-volume hierarchy over convex pieces, so that a query visits only those nearby."""

import math
from typing import NamedTuple

import numpy as np

from bow_sim.core.compilation import Floats, Ints, Record, Records, inlined, inner, kernel, record_type
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.primitives import OWNER, WIDTH, distance_to_segment, extent, offset_from
from bow_sim.geometry.vectors import TINY, clamp, dot, sub

# A node owns pieces[first:last]. Its children are nodes[child] and nodes[child + 1]; a leaf's `child` is 0.
NODE = record_type(low=("f8", 3), high=("f8", 3), first="i4", last="i4", child="i4", depth="i4")
LEAF_SIZE = 4
SPATIAL_DEPTH = 60  # deeper nodes are halved by count, which bounds the depth whatever the input
STACK_SIZE = 128
NOTHING = -1


class Index(NamedTuple):
    """Pieces, shape (n, WIDTH), and their tree. Queries share `stack`, so an index serves one thread.

    `loose` holds a few more pieces, outside the tree, that can be swapped without building anything.
    """

    pieces: Floats
    nodes: Records
    stack: Ints
    loose: Floats


def build_index(pieces: Floats) -> Index:
    """Index the pieces, reordering them in place."""
    nodes = np.empty(2 * len(pieces) + 1, NODE)
    return Index(pieces, nodes[: _grow_tree(pieces, nodes)], np.empty(STACK_SIZE, np.int64), pieces[:0])


def copy_of(index: Index) -> Index:
    """The same tree, for another thread."""
    return index._replace(stack=np.empty_like(index.stack))


@kernel
def _grow_tree(pieces: Floats, nodes: Records) -> int:
    nodes[0].first, nodes[0].last, nodes[0].depth = 0, len(pieces), 0
    done, count = 0, 1
    while done < count:
        node = nodes[done]
        done += 1
        node.child = 0
        axis, middle = _fit_node(pieces, node)
        if node.last - node.first <= LEAF_SIZE:
            continue
        split = _partition(pieces, node.first, node.last, axis, middle)
        if split == node.first or split == node.last or node.depth > SPATIAL_DEPTH:
            split = (node.first + node.last) // 2
        left, right = nodes[count], nodes[count + 1]
        left.first, left.last, right.first, right.last = node.first, split, split, node.last
        left.depth = right.depth = node.depth + 1
        node.child = count
        count += 2
    return count


@inner
def _fit_node(pieces: Floats, node: Record) -> tuple[int, float]:
    """Set the node's box. Returns the axis on which its pieces' centres spread most, and their middle."""
    widest_axis, widest, middle = 0, -1.0, 0.0
    for axis in range(3):
        low, high, first_centre, last_centre = math.inf, -math.inf, math.inf, -math.inf
        for i in range(node.first, node.last):
            least, most = extent(pieces[i], axis)
            low, high = min(low, least), max(high, most)
            first_centre, last_centre = min(first_centre, (least + most) / 2), max(last_centre, (least + most) / 2)
        node.low[axis], node.high[axis] = low, high
        if last_centre - first_centre > widest:
            widest_axis, widest, middle = axis, last_centre - first_centre, (first_centre + last_centre) / 2
    return widest_axis, middle


@inner
def _partition(pieces: Floats, first: int, last: int, axis: int, middle: float) -> int:
    split = first + 0
    for i in range(first, last):
        least, most = extent(pieces[i], axis)
        if (least + most) / 2 < middle:
            for column in range(WIDTH):
                pieces[i, column], pieces[split, column] = pieces[split, column], pieces[i, column]
            split += 1
    return split


@inlined
def _square_gap(node: Record, point: Vec3) -> float:
    total = 0.0
    for axis in range(3):
        outside = point[axis] - clamp(point[axis], node.low[axis], node.high[axis])
        total += outside * outside
    return total


@kernel
def nearest(index: Index, point: Vec3, enough: float) -> tuple[float, Vec3, int]:
    """The distance in m to the nearest piece, the vector from it to `point`, and its obstacle's index.

    With nothing closer than `enough`: that distance, a zero vector and `NOTHING`.
    """
    pieces, nodes, stack, loose = index
    best_square, best_offset, owner = enough * enough, (0.0, 0.0, 0.0), NOTHING
    for i in range(len(loose)):
        offset = offset_from(loose[i], point)
        if dot(offset, offset) < best_square:
            best_square, best_offset, owner = dot(offset, offset), offset, int(loose[i, OWNER])
    stack[0], size = 0, 1
    while size:
        size -= 1
        node = nodes[stack[size]]
        square = _square_gap(node, point)
        while node.child and square < best_square:
            left, right = _square_gap(nodes[node.child], point), _square_gap(nodes[node.child + 1], point)
            stack[size] = node.child + (left <= right)
            size += max(left, right) < best_square
            node, square = nodes[node.child + (left > right)], min(left, right)
        if square >= best_square:
            continue
        for i in range(node.first, node.last):
            offset = offset_from(pieces[i], point)
            if dot(offset, offset) < best_square:
                best_square, best_offset, owner = dot(offset, offset), offset, int(pieces[i, OWNER])
    return math.sqrt(best_square), best_offset, owner


@inner
def pieces_near(index: Index, point: Vec3, reach: float, found: Ints) -> int:
    """List in `found` the indexed pieces within `reach` m of the point. Returns how many.

    Where there are too many, the reach is cut until they fit.
    """
    nodes, stack = index.nodes, index.stack
    stack[0], size, count = 0, 1, 0
    while size:
        size -= 1
        node = nodes[stack[size]]
        if _square_gap(node, point) >= reach * reach:
            continue
        if node.child:
            stack[size], stack[size + 1] = node.child, node.child + 1
            size += 2
            continue
        for i in range(node.first, node.last):
            offset = offset_from(index.pieces[i], point)
            if dot(offset, offset) >= reach * reach:
                continue
            if count == len(found):
                stack[0], size, count, reach = 0, 1, 0, 0.9 * reach
                break
            found[count] = i
            count += 1
    return count


@inlined
def _passes_near(node: Record, start: Vec3, inverse_span: Vec3, reach: float) -> bool:
    enter, leave = 0.0, 1.0
    for axis in range(3):
        one = (node.low[axis] - reach - start[axis]) * inverse_span[axis]
        other = (node.high[axis] + reach - start[axis]) * inverse_span[axis]
        enter, leave = max(enter, min(one, other)), min(leave, max(one, other))
    return enter <= leave


@kernel
def segment_distance(index: Index, start: Vec3, end: Vec3, too_close: float, enough: float) -> float:
    """The distance in m from a segment to the nearest piece, at most `enough`.

    The search ends at the first piece closer than `too_close`, whose distance may then not be the least.
    """
    pieces, nodes, stack, loose = index
    span = sub(end, start)
    inverse_span = (1 / (span[0] or TINY), 1 / (span[1] or TINY), 1 / (span[2] or TINY))
    best = enough
    for i in range(len(loose)):
        best = min(best, distance_to_segment(loose[i], start, span, best))
    stack[0], size = 0, 1
    while size and best >= too_close:
        size -= 1
        node = nodes[stack[size]]
        if not _passes_near(node, start, inverse_span, best):
            continue
        if node.child:
            stack[size], stack[size + 1] = node.child, node.child + 1
            size += 2
            continue
        for i in range(node.first, node.last):
            best = min(best, distance_to_segment(pieces[i], start, span, best))
    return best
