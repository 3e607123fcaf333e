"""The kernel's default hyperparameters, as `make fit` wrote them."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

DEFAULTS_FILE = Path(__file__).with_suffix(".json")


class Hyperparameters(NamedTuple):
    """One length scale per control, as a share of the window, and the standardised signal and noise variances."""

    length_scales: tuple[float, ...]
    signal: float
    noise: float


@cache
def default_hyperparameters(method: str, model: str) -> Hyperparameters:
    entry = json.loads(DEFAULTS_FILE.read_text(encoding="utf-8"))[method][model]
    return Hyperparameters(tuple(entry["length_scales"]), float(entry["signal"]), float(entry["noise"]))
