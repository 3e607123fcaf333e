"""Write the bundled Poisson forests: `python examples/make_forest.py scenes`.

Add a line to `FORESTS` for a forest of your own, then ask `bow-sim check` whether it has a way through.
"""

import argparse
import random
from pathlib import Path
from typing import NamedTuple

LENGTH, WIDTH, HEIGHT = 10.0, 6.0, 2.5  # m, of the wood
CLEARING = 1.5  # m of open floor at each end, for the start and the goal
TRUNK_RADII = (0.06, 0.12)  # m


class Forest(NamedTuple):
    name: str
    flying: bool
    trees_per_m2: float
    seed: int


FORESTS = (
    Forest("forest-ugv", flying=False, trees_per_m2=1.5, seed=1),
    Forest("forest-ugv-dense", flying=False, trees_per_m2=2.5, seed=7),
    Forest("forest-uav", flying=True, trees_per_m2=1.5, seed=3),
    Forest("forest-uav-dense", flying=True, trees_per_m2=3.0, seed=8),
)

ROVER = "name: rover, model: unicycle, radius: 0.15"
DRONE = "name: drone, model: quadrotor, radius: 0.12, limits: {max_accel: 1.2}"


def scene_text(forest: Forest) -> str:
    """A Poisson process given its mean count: that many trees, each placed uniformly and independently."""
    draw = random.Random(forest.seed).uniform  # unlike numpy's, this sequence is the same in every version

    def point(x: float, y: float, z: float) -> list[float]:
        return [round(value, 3) for value in ((x, y, z) if forest.flying else (x, y))]

    height = f", height: {HEIGHT}" if forest.flying else ""
    trees = [
        f"  - {{type: cylinder, center: {point(CLEARING + draw(0, LENGTH), draw(0, WIDTH), HEIGHT / 2)}, "
        f"radius: {draw(*TRUNK_RADII):.3f}{height}}}"
        for _ in range(round(forest.trees_per_m2 * LENGTH * WIDTH))
    ]
    far_end = LENGTH + 2 * CLEARING
    start, goal = point(CLEARING / 2, WIDTH / 2, 1.0), point(far_end - CLEARING / 2, WIDTH / 2, 1.0)
    lines = [
        f"# Written by examples/make_forest.py with seed {forest.seed}.",
        "version: 1",
        f"name: {forest.name}",
        f"description: A Poisson forest of {forest.trees_per_m2:g} trees per square metre.",
        f"bounds: {{min: {point(0, 0, 0)}, max: {point(far_end, WIDTH, HEIGHT)}}}",
        "robots:",
        f"  - {{{DRONE if forest.flying else ROVER},",
        f"     start: {start}, goal: {goal}, goal_radius: 0.2}}",
        "obstacles:",
        *trees,
    ]
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the scene files")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for forest in FORESTS:
        path = folder / f"{forest.name}.yaml"
        path.write_text(scene_text(forest), encoding="utf-8")
        print(path)


if __name__ == "__main__":
    main()
