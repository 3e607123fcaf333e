"""Random numbers for compiled code, in any amount, from a state that belongs to one planner."""

from typing import NamedTuple

import numpy as np

from bow_sim.compilation import Floats, Ints, inlined

MODULUS, MULTIPLIER = 2**31 - 1, 48_271  # Park and Miller's generator
NORMALS = 1024


class Chance(NamedTuple):
    """The generator's state (one element), and standard normal numbers to pick from."""

    seed: Ints
    normals: Floats


def new_chance(random: np.random.Generator) -> Chance:
    half = random.standard_normal(NORMALS // 2)
    return Chance(random.integers(1, MODULUS, 1), np.concatenate([half, -half]))


@inlined
def uniform(chance: Chance) -> float:
    chance.seed[0] = chance.seed[0] * MULTIPLIER % MODULUS
    return float(chance.seed[0] / MODULUS)


@inlined
def gaussian(chance: Chance) -> float:
    return float(chance.normals[int(uniform(chance) * NORMALS)])
