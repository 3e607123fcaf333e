"""Reads a .ttt file, and checks that it is whole. CoppeliaSim crashes on one that is not, losing any unsaved work."""

import struct
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from bow_sim.core.errors import InputError
from bow_sim.formats.files import read_bytes

MAX_TTT_BYTES = 200_000_000
SIGNATURE = b"VREP"
HEADER = struct.Struct("<4s8xBI1004x")  # signature, compression, and the size of the data before compression
UNCOMPRESSED = 0  # else a Huffman tree and its codes follow
MAX_TREE_BITS = 256 * 10  # a bit for each node, and eight more for each leaf
SPARE_CODES = 7  # the bits that fill the last byte may read as codes


def read_ttt(path: Path) -> bytes:
    content = read_bytes(path, MAX_TTT_BYTES)
    if not content.startswith(SIGNATURE):
        raise InputError(f"{path} is not a CoppeliaSim scene in .ttt format. Save the scene as a .ttt file.")
    if not _is_whole(content):
        raise InputError(f"{path} is cut short or damaged. Copy or save it again.")
    return content


@lru_cache(maxsize=1)  # a run in place reads its file more than once
def _is_whole(content: bytes) -> bool:
    if len(content) <= HEADER.size:
        return False
    _, compression, size = HEADER.unpack_from(content)
    body = content[HEADER.size :]
    return bool(len(body) == size if compression == UNCOMPRESSED else size <= _count_codes(body) <= size + SPARE_CODES)


def _count_codes(body: bytes) -> int:
    """How many bytes the body would unpack to, or -1 if it does not begin with a tree."""
    bits = _bits_of(body[: MAX_TREE_BITS // 8])
    branches, position = _read_tree(bits)
    if not branches:
        return -1

    @cache
    def follow(node: int, byte: int, first_bit: int = 0) -> tuple[int, int]:
        """The branch that these bits lead to, and the number of leaves met on the way."""
        leaves = 0
        for place in range(7 - first_bit, -1, -1):
            node = branches[node][byte >> place & 1]
            leaves += node == 0
        return node, leaves

    start, offset = divmod(position, 8)
    node, total = follow(0, body[start], offset) if start < len(body) else (0, 0)
    for byte in body[start + 1 :]:
        node, leaves = follow(node, byte)
        total += leaves
    return total


def _read_tree(bits: list[int]) -> tuple[list[list[int]], int]:
    """Each branch's two children, and the number of bits read. A leaf is given as 0, since it leads back to the root.

    The tree is written depth first: 0 for a branch, or 1 and a byte for a leaf. An endless one gives no branches.
    """
    branches: list[list[int]] = []
    unfinished: list[list[int]] = []
    position = 0
    while position < len(bits):
        is_leaf = bits[position]
        position += 9 if is_leaf else 1
        if unfinished:
            unfinished[-1].append(0 if is_leaf else len(branches))
            if len(unfinished[-1]) == 2:
                unfinished.pop()
        if not is_leaf:
            branches.append([])
            unfinished.append(branches[-1])
        if not unfinished:
            return branches, position
    return [], position


def _bits_of(content: bytes) -> list[int]:
    """The highest bit of each byte comes first."""
    return list(map(int, np.unpackbits(np.frombuffer(content, np.uint8))))
