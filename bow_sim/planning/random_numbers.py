"""Random numbers for compiled code, from a state that belongs to one planner.

It is Park and Miller's generator. A window needs a few numbers, and seeding numpy's takes as long as five windows.
"""

import numpy as np

from bow_sim.core.compilation import Floats, Ints, inlined

MULTIPLIER, MODULUS = 48_271, 2**31 - 1
NORMALS = 1024


def new_state(*seeds: int) -> Ints:
    """Neighbouring seeds are spread apart by an odd multiplier, the golden ratio's share of 2^64."""
    mixed = 1
    for seed in seeds:
        mixed = (mixed + seed) * 0x9E3779B97F4A7C15 % 2**64
        mixed ^= mixed >> 29
    return np.array((1 + mixed % (MODULUS - 1),))


def new_normals(*seeds: int) -> Floats:
    """Standard normal numbers for `gaussian` to pick from."""
    half = np.random.default_rng(seeds).standard_normal(NORMALS // 2)
    return np.concatenate([half, -half])


@inlined
def uniform(state: Ints) -> float:
    """Between 0 and 1."""
    state[0] = state[0] * MULTIPLIER % MODULUS
    return float(state[0] / MODULUS)


@inlined
def gaussian(state: Ints, normals: Floats) -> float:
    return float(normals[int(uniform(state) * NORMALS)])
