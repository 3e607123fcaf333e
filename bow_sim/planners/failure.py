"""How a planner gives up."""

from bow_sim.result import Outcome
from bow_sim.signals import Vec3


class GoalNotReachedError(Exception):
    """Carries a named outcome and its cause out of a planner. It becomes part of a result, and never reaches a user."""

    def __init__(self, outcome: Outcome, cause: str) -> None:
        super().__init__(cause)
        self.outcome = outcome
        self.cause = cause


def spoken(point: Vec3) -> str:
    """A point as messages give it."""
    return "(" + ", ".join(f"{round(value, 3):g}" for value in (point if point[2] else point[:2])) + ")"
