"""Write the bundled crowds: `python examples/make_crowd.py scenes`.

Add a line to `CROWDS` for a crowd of your own. `walkers.plaza` gives twelve people who wander.
"""

import argparse
from pathlib import Path

import numpy as np
import yaml

from bow_sim.bench import walkers
from bow_sim.bench.crowd_scenes import crowd_tree

CROWDS = (
    ("crowd-ugv", "A ground robot crosses a circle of five walkers.", "unicycle", walkers.circle, 0),
    ("crowd-uav", "A drone crosses a circle of five walkers, at their height.", "quadrotor", walkers.circle, 1),
)
TOLERANCE = 0.005  # m by which a path may be straightened, to keep the file short


def corners_of(path: np.ndarray) -> np.ndarray:
    """The rows that are needed to follow a path within `TOLERANCE`."""
    shares = (path[:, :1] - path[0, 0]) / (path[-1, 0] - path[0, 0])
    errors = np.linalg.norm(path - path[0] - shares * (path[-1] - path[0]), axis=1)
    if errors.max() <= TOLERANCE:
        return path[[0, -1]]
    worst = errors.argmax()
    return np.concatenate([corners_of(path[: worst + 1])[:-1], corners_of(path[worst:])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the scene files")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, description, model, crowd, seed in CROWDS:
        tree = {"version": 1, "name": name, "description": description} | crowd_tree(crowd(seed).round(3), model)
        tree["robots"][0] |= {"yaw": 1.571, "stop_at_goal": True}
        for walker in tree["obstacles"]:
            walker["path"] = corners_of(np.array(walker["path"])).tolist()
        text = yaml.safe_dump(tree, sort_keys=False, default_flow_style=None)
        file = folder / f"{name}.yaml"
        file.write_text(f"# Written by examples/make_crowd.py with seed {seed}.\n{text}", encoding="utf-8")
        print(file)


if __name__ == "__main__":
    main()
