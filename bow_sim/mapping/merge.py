"""Joins two indices under a new root, which is far quicker than building one."""

import numpy as np

from bow_sim.core.compilation import Records, inlined, kernel
from bow_sim.geometry.index import NODE, Index


def merged(one: Index, other: Index) -> Index:
    """An index of both's pieces. It shares the first one's stack and loose pieces."""
    nodes = np.empty(1 + len(one.nodes) + len(other.nodes), NODE)
    _merge(one.nodes, other.nodes, nodes)
    return one._replace(pieces=np.concatenate([one.pieces, other.pieces]), nodes=nodes)


@kernel
def _merge(one: Records, other: Records, nodes: Records) -> None:
    """Siblings must be neighbours, so the two old roots come first, and then the rest of each tree."""
    _move(one, nodes, 1, 2, 0)
    _move(other, nodes, 2, len(one) + 1, one[0].last)
    root = nodes[0]
    root.first, root.last, root.child, root.depth = 0, nodes[2].last, 1, 0
    for axis in range(3):
        root.low[axis] = min(one[0].low[axis], other[0].low[axis])
        root.high[axis] = max(one[0].high[axis], other[0].high[axis])


@inlined
def _move(tree: Records, nodes: Records, root: int, shift: int, first_piece: int) -> None:
    for i in range(len(tree)):
        number = i + shift if i else root
        nodes[number] = tree[i]
        node = nodes[number]
        node.first, node.last = node.first + first_piece, node.last + first_piece
        node.child = node.child + shift if node.child else 0
