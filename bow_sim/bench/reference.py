"""Runs a user's build of the BOW authors' program (github.com/rraxit/BOW), and audits what it writes."""

import math
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from bow_sim.bench.metrics import measured
from bow_sim.bench.suite import Row
from bow_sim.core.errors import InputError
from bow_sim.datatypes.result import Outcome
from bow_sim.formats.bow_paper import is_paper_file
from bow_sim.formats.document import Document
from bow_sim.formats.files import read_text
from bow_sim.formats.loading import locate
from bow_sim.mission.verdict import verdicts
from bow_sim.planning.settings import DT
from bow_sim.scene.schema import Scene

PREFIX = "reference:"
FAILED = "failed"  # the outcome of a run that crashed, or wrote no usable result
_ELAPSED = re.compile(rb"Elapsed Time: *(\d+\.?\d*(?:e[-+]?\d+)?)")


def programs_by_label(programs: tuple[Path, ...]) -> dict[str, Path]:
    labelled: dict[str, Path] = {}
    for program in programs:
        found = program if os.path.isfile(program) else Path(shutil.which(program) or "")  # noqa: PTH113
        if not found.is_file() or not os.access(found, os.X_OK):
            raise InputError(f"--reference: {program} is not a program that can be run. Give your build's path.")
        label = PREFIX + program.name
        labelled[f"{label}-{len(labelled) + 1}" if label in labelled else label] = found.absolute()
    return labelled


def text_for_program(written: str) -> str:
    path = locate(written)
    if not is_paper_file(Document.read(path)):
        raise InputError(f"--reference: the authors' program cannot read {written}. Give files in their format.")
    return read_text(path)


def run_reference(program: Path, label: str, scene: Scene, text: str, number: int, limit: float) -> list[Row]:
    """One run on the scene file `text`. One that outlasts `limit` s is a `timeout` that took that long."""
    row = {"scene": scene.name, "planner": label, "seed": number, "success": False, "collided": False}
    with tempfile.TemporaryDirectory(prefix="bow-sim-") as name:
        folder = Path(name)
        (folder / "scene.yaml").write_text(text, encoding="utf-8")
        try:
            process = subprocess.run(
                [program, "scene.yaml"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=limit
            )
        except subprocess.TimeoutExpired:
            return [row | {"outcome": Outcome.TIMEOUT.value, "plan_ms": limit * 1e3}]
        except OSError as error:
            raise InputError(f"--reference: {program} cannot be run: {error.strerror}. Check the build.") from None
        try:
            lines = read_text(folder / "trajectory.csv").split()
            x, y, yaw, speed, yaw_rate = np.array([line.split(",") for line in lines], float).T
        except ValueError:
            return [row | {"outcome": FAILED}]
    elapsed = _ELAPSED.search(process.stdout)
    if process.returncode or not elapsed or not np.isfinite(x + y + yaw + speed + yaw_rate).all():
        return [row | {"outcome": FAILED}]

    (robot,), dt, flat = scene.robots, scene.planner.dt or DT, np.zeros(len(x))
    columns = (np.arange(len(x)) * dt, x, y, flat, yaw, speed * np.cos(yaw), speed * np.sin(yaw), flat, yaw_rate)
    results = verdicts(scene, [np.stack(columns, axis=1)], [None], audited=True)
    # The program leaves out the step that enters the goal.
    has_arrived = math.dist((x[-1], y[-1]), robot.waypoints[-1][:2]) < robot.goal_radius + robot.limits.max_speed * dt
    outcome = results[0].outcome if has_arrived or results[0].outcome == Outcome.COLLISION else Outcome.STUCK
    return [row | {"plan_ms": float(elapsed[1]) * 1e3} | measured(scene, results, outcome)]
