"""How a planner gives up."""

from bow_sim.datatypes.result import Outcome


class GoalNotReachedError(Exception):
    """Carries a named outcome and its cause out of a planner. It becomes part of a result, and never reaches a user."""

    def __init__(self, outcome: Outcome, cause: str) -> None:
        super().__init__(cause)
        self.outcome = outcome
        self.cause = cause
