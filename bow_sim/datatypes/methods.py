"""The planners, and what sets each apart outside its own search.

To add one, write a module in `bow_sim.planning` whose `prepare(settings)` returns a `Policy`, and give it a line here.
"""

from typing import NamedTuple


class Method(NamedTuple):
    """One line of `METHODS`.

    Attributes:
        module: where in `bow_sim.planning` it is. It is imported on first use.
        prefix_steps: steps committed per window, unless a setting says otherwise.
        is_guided: whether it follows the guide.
        comfort: m of room beyond the margin that its guide keeps where it can. Each has what suits it.
        patience: s without progress, beyond the time to brake, that count as a stall.
        stop_share: the share of the goal's radius in which a stop from speed is good enough. At zero, the robot
            drives to the end of its guide.
        needs_map: whether it plans the whole way at once, and so cannot drive by lidar.
        models: the robots that it can plan for.
    """

    module: str
    prefix_steps: int
    is_guided: bool = True
    comfort: float = 0.1
    patience: float = 10.0
    stop_share: float = 0.3
    needs_map: bool = False
    models: tuple[str, ...] = ("unicycle", "quadrotor")

    @property
    def is_baseline(self) -> bool:
        return not self.module.startswith("bow.")


METHODS = {
    "bow": Method("bow.planner", 5, comfort=0.03, patience=1.0, stop_share=0.0),
    "bow-paper": Method("bow.paper", 7, is_guided=False, patience=60.0, stop_share=1.0),
    "dwa": Method("baselines.dwa", 3),
    "mppi": Method("baselines.mppi", 3),
    "rrt": Method("baselines.rrt", 10, is_guided=False, patience=600.0, needs_map=True),
    "hrvo": Method("baselines.hrvo", 1, comfort=0.09, models=("unicycle",)),
    "cbf": Method("baselines.cbf", 1, comfort=0.15, models=("unicycle",)),
}
