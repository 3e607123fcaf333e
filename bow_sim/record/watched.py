"""What a robot's planner has in mind, kept so that other threads can record or draw it."""

from collections.abc import Sequence

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import OccupancyMap
from bow_sim.mission.phases import Phase
from bow_sim.planning.bow.hyperparameters import default_hyperparameters
from bow_sim.planning.bow.paper import PaperBow
from bow_sim.planning.bow.planner import Bow
from bow_sim.planning.guide.route import Route
from bow_sim.planning.leg import Course, Policy
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.team.members import Team
from bow_sim.planning.workspace.lidar import LidarWorkspace
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.record.predictions import LIFETIME, Predictions
from bow_sim.record.windows import PHASE_AXES, SearchedWindow
from bow_sim.safety.monitor import SafetyMonitor


class WatchedNavigator(Navigator):
    """Any thread may read these attributes, since each is replaced whole.

    Attributes:
        window: the latest that a GP searched.
        predictions: those of the latest window; None if no moving obstacle was near.
        map: a copy of the lidar's map. One is made at the next scan after `is_map_wanted` is set.
    """

    def __init__(self, workspace: Workspace, config: Config, team: Team | None = None) -> None:
        super().__init__(workspace, config, team)
        self.window: SearchedWindow | None = None
        self.predictions: Predictions | None = None
        self.map: OccupancyMap | None = None
        self.is_map_wanted = False
        self.local.listener = self._keep
        if isinstance(workspace, LidarWorkspace):
            workspace.report_movers_to(lambda *_: self._copy_map(workspace))  # on the one thread that may read it

    def _keep(self, policy: Policy, course: Course, row: Floats) -> None:
        motions = course.traffic.motions
        self.predictions = Predictions(self.prediction.now, motions) if len(motions) else None
        if self.method.is_baseline or not isinstance(policy, Bow | PaperBow):
            return
        box, search = policy.box.copy() if isinstance(policy, Bow) else None, policy.search
        name = "bow-paper" if box is None else "bow-traffic" if box.shape[1] > len(PHASE_AXES) else "bow"
        samples = (search.points.copy(), search.costs.copy(), search.constraints.copy())
        self.window = SearchedWindow(course, default_hyperparameters(name, self.robot.model), row.copy(), box, *samples)

    def _copy_map(self, workspace: LidarWorkspace) -> None:
        if self.is_map_wanted:
            self.map, self.is_map_wanted = workspace.grid.as_map(), False


def watched_navigator(monitor: SafetyMonitor) -> WatchedNavigator | None:
    navigator = monitor.navigator
    return navigator if isinstance(navigator, WatchedNavigator) else None


def latest_window(monitor: SafetyMonitor) -> SearchedWindow | None:
    return navigator.window if (navigator := watched_navigator(monitor)) else None


def current_guide(monitor: SafetyMonitor) -> Sequence[Route] | None:
    """The routes that the robot is following to its goals; None unless it is heading for one along a guide."""
    return (monitor.navigator.guide or None) if monitor.phase is Phase.TASK else None


def current_predictions(monitor: SafetyMonitor, t: float) -> Predictions | None:
    """Those that still hold at `t` s."""
    predictions = navigator.predictions if (navigator := watched_navigator(monitor)) else None
    return predictions if predictions and t < predictions.t + LIFETIME else None
