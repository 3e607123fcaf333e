"""`bow`: the paper's search, with the guide's time to go as its cost, committing only what can still stop."""

from typing import NamedTuple, Protocol

import numpy as np

from bow_sim.core.compilation import Floats, compiled_methods, inlined, inner
from bow_sim.geometry.vectors import TINY, clamp
from bow_sim.planning.bow.search import Problem, Search, Surrogate, best_feasible, optimise, scatter_candidates
from bow_sim.planning.bow.surrogates import search_and_surrogate
from bow_sim.planning.bow.window import GuidedWindow, phase_size, set_box
from bow_sim.planning.leg import Situation
from bow_sim.planning.settings import Settings

# Share of the window over which half of the candidates gather round the most promising given sample: alone, in traffic.
NEAR_SPREADS = (0.7, 0.3)
VETOED = 1e-3  # m, the constraint's value for a sample that fails the commit check
# For each model, alone and in traffic: a candidate's dimensions, the candidates, and the samples per window.
SIZES = {"unicycle": ((2, 32, 5), (5, 128, 40)), "quadrotor": ((3, 64, 8), (7, 256, 40))}


class Candidates(Problem, Protocol):
    def write_motion(self, point: Floats, rows: Floats) -> int:
        """A candidate's prefix and backup, if they pass the commit check. See `Policy`."""


@compiled_methods
class Bow(NamedTuple):
    """The search of one robot, with the memory that it reuses.

    Attributes:
        box: see `GuidedWindow`.
        best: the candidate that was last committed, in the box's own units.
        given: how many samples are chosen beforehand. The surrogate chooses the others.
    """

    search: Search
    surrogate: Surrogate
    box: Floats
    best: Floats
    given: int

    def window_in(self, situation: Situation, rows: Floats) -> Candidates:
        return pose_window(self, situation)

    def plan_window(self, situation: Situation, rows: Floats) -> int:
        """The body of the paper's Algorithm 1, with its two additions. See `Policy`."""
        window = self.window_in(situation, rows)  # addition: the dynamic window lies round the guide
        optimise(window, self.search, self.surrogate, self.given)  # sample, update both GPs, maximise CEI, and again
        self.search.constraints[0] = min(self.search.constraints[0], 0.0)  # the guide itself is always worth a check
        while True:
            best = best_feasible(self.search, len(self.search.costs))
            if best < 0:
                return 0  # the robot follows the backup that it holds
            count = window.write_motion(self.search.points[best], rows)  # addition: the commit check
            if count:
                _remember(self, best, situation)
                return count
            self.search.constraints[best] = VETOED


@inner
def pose_window(bow: Bow, situation: Situation) -> GuidedWindow:
    """Set the dynamic window, the candidates, and the samples that are given."""
    set_box(situation, bow.box)
    scatter_candidates(bow.search)
    for axis in range(len(bow.best)):
        _gather_candidates(bow, axis, _seed_samples(bow, axis))
        points, candidates = bow.search.points, bow.search.candidates
        for sample in range(seeded_samples(bow), bow.given):  # without a surrogate: gathered and spread ones in turn
            points[sample, axis] = candidates[axis, sample // 2 + sample % 2 * candidates.shape[1] // 2]
    return GuidedWindow(situation, bow.box)


@inlined
def _seed_samples(bow: Bow, axis: int) -> float:
    """The guide itself, the same at the least speed, and in traffic what is left of the last choice.

    Returns the most promising one's value on this axis.
    """
    points, size = bow.search.points, phase_size(len(bow.best))
    low, span = bow.box[0, axis], bow.box[1, axis] - bow.box[0, axis] + TINY
    points[0, axis] = 1.0 if axis % (size + 1) == 0 else 0.5  # each phase begins with its speed
    points[1, axis] = clamp(-low / span, 0.0, 1.0) if axis == 0 else points[0, axis]
    if len(bow.best) == size:
        return float(points[0, axis])
    points[2, axis] = clamp((bow.best[axis] - low) / span, 0.0, 1.0)
    return float(points[2, axis])


@inlined
def _gather_candidates(bow: Bow, axis: int, centre: float) -> None:
    """Draw the first half in round `centre`. The last quarter return to the guide after their first phase."""
    candidates, size = bow.search.candidates[axis], phase_size(len(bow.best))
    spread = NEAR_SPREADS[int(len(bow.best) > size)]
    for i in range(len(candidates) // 2):
        candidates[i] = clamp(centre + spread * (candidates[i] - 0.5), 0.0, 1.0)
    for i in range(len(candidates) * 3 // 4, len(candidates) if axis > size else 0):
        candidates[i] = bow.search.points[0, axis]


@inlined
def seeded_samples(bow: Bow) -> int:
    return 2 + int(len(bow.best) > 3)


@inlined
def _remember(bow: Bow, chosen: int, situation: Situation) -> None:
    course, box, best, size = situation.course, bow.box, bow.best, phase_size(len(bow.best))
    course.counts[0].surrogate_wins += chosen >= seeded_samples(bow)
    for axis in range(len(best)):
        best[axis] = box[0, axis] + bow.search.points[chosen, axis] * (box[1, axis] - box[0, axis])
    if len(best) > size:
        best[size] -= situation.steps * course.timing.dt
        if best[size] <= 0:  # the second phase becomes the first, and the guide follows it
            for axis in range(size):
                best[axis], best[size + 1 + axis] = best[size + 1 + axis], 0.0 if axis else box[1, 0]
            best[size] = box[1, size] / 2


def prepare(settings: Settings, in_traffic: bool = False) -> Bow:
    dimensions, candidates, samples = SIZES[settings.robot.model][in_traffic]
    samples = max(settings.samples or samples, 3 + in_traffic)
    search, surrogate = search_and_surrogate(
        settings, "bow-traffic" if in_traffic else "bow", dimensions, candidates, samples
    )
    given = samples if settings.surrogate == "sobol" else 2 + in_traffic
    return Bow(search, surrogate, np.empty((2, dimensions)), np.zeros(dimensions), given)
