"""Puts two runs on one clock."""

import math
from collections.abc import Sequence

import numpy as np

from bow_sim.report.replay import Replay

UNDER_WAY = 0.6  # m from its start at which a robot is past the hover that follows a take-off
LEAST_DELAY = 0.25  # s; less is how the runs really differ


def hover_delays(replays: Sequence[Replay]) -> list[float]:
    """The s to take off each run's times. On hardware a drone first settles in a hover, and elsewhere it does not."""
    departures = [_departure(replay) for replay in replays]
    delays = [departure - min(departures) for departure in departures]
    return [
        delay if _may_hover(replay) and LEAST_DELAY < delay < math.inf else 0.0
        for replay, delay in zip(replays, delays, strict=True)
    ]


def _may_hover(replay: Replay) -> bool:
    return replay.backend == "hardware" and any(robot.flies for robot in replay.scene.robots)


def _departure(replay: Replay) -> float:
    """When the first robot was `UNDER_WAY`, in s; inf if none was."""
    earliest = math.inf
    for track in replay.tracks.values():
        rows = track[track[:, 0] >= 0]
        is_away = np.linalg.norm(rows[:, 1:4] - rows[:1, 1:4], axis=1) > UNDER_WAY
        earliest = rows[is_away, 0].min(initial=earliest)
    return float(earliest)
