"""`bow-paper`: Algorithm 1 as published. It has no guide and no braking guarantee, so it can get stuck."""

from typing import NamedTuple

from bow_sim.core.compilation import Floats, compiled_methods, inner
from bow_sim.geometry.vectors import gap
from bow_sim.models.interface import Control, Window
from bow_sim.planning.bow.search import Search, Surrogate, optimise, scatter_candidates
from bow_sim.planning.bow.surrogates import search_and_surrogate
from bow_sim.planning.commit import add_backup, write_braking, write_holding
from bow_sim.planning.leg import GIVE_UP, Situation
from bow_sim.planning.moving_obstacles.clearance import room_while_holding
from bow_sim.planning.random_numbers import uniform
from bow_sim.planning.rollout import extend, hold
from bow_sim.planning.settings import Settings

MOST_ATTEMPTS = 30  # windows tried from one state before giving up
STRICT_ATTEMPTS = 15  # those of them that need the whole horizon clear, as the paper's text asks, not just the prefix
RANDOM_SAMPLES = 5  # the paper's p
SIZES = {"unicycle": (2, 64), "quadrotor": (4, 128)}  # controls, and candidates for CEI


@compiled_methods
class PaperWindow(NamedTuple):
    """One window's problem."""

    situation: Situation
    controls: Window

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """The Euclidean distance to the goal, averaged over the horizon, and the worst clearance on it."""
        course, trace = self.situation.course, self.situation.start
        model, steps, dt = course.model, course.timing.horizon_steps, course.timing.dt
        control, total = model.control_at(self.controls, point), 0.0
        traffic_room = room_while_holding(model, course.traffic, trace.state, control, steps, dt)
        for _ in range(steps):
            trace = extend(model, course.space, trace, control, dt)
            total += gap(model.position_of(trace.state), course.leg.goal)
        return total / steps, -min(trace.room, traffic_room)


@compiled_methods
class PaperBow(NamedTuple):
    """A robot that `has_momentum` cannot just end its plan at speed, so it commits only what can still stop."""

    search: Search
    surrogate: Surrogate
    has_momentum: bool

    def plan_window(self, situation: Situation, rows: Floats) -> int:
        """See `Policy`."""
        course, search, steps = situation.course, self.search, situation.steps
        model, dt, last = course.model, course.timing.dt, len(search.costs) - 1
        window = model.window(situation.start.state, steps * dt, model.max_speed)
        for attempt in range(MOST_ATTEMPTS):
            for i in range(last):
                for axis in range(len(search.sobol)):
                    search.points[i, axis] = uniform(search.random)
            scatter_candidates(search)
            optimise(PaperWindow(situation, window), search, self.surrogate, last)
            control = model.control_at(window, search.points[last])
            if (search.constraints[last] <= 0 or attempt >= STRICT_ATTEMPTS) and _is_clear(situation, control):
                course.counts[0].surrogate_wins += 1
                write_holding(model, control, rows[: steps + 1], dt)
                if self.has_momentum:
                    return add_backup(course, 0, rows, steps + 1, 0.0)
                return write_braking(model, rows, steps + 1, dt)
        return GIVE_UP


@inner
def _is_clear(situation: Situation, control: Control) -> bool:
    course, start, steps = situation.course, situation.start, situation.steps
    room = hold(course.model, course.space, start, control, steps, course.timing.dt).room
    return (
        min(room, room_while_holding(course.model, course.traffic, start.state, control, steps, course.timing.dt)) >= 0
    )


def prepare(settings: Settings) -> PaperBow:
    samples = (settings.paper_samples or RANDOM_SAMPLES) + 1  # and the one that CEI chooses
    return PaperBow(
        *search_and_surrogate(settings, "bow-paper", *SIZES[settings.robot.model], samples), settings.has_momentum
    )
