"""A plan that times its windows and remembers where each search began."""

import time
from collections.abc import Generator

from bow_sim.api.plan import STEPS_PER_MOTION, roll_out
from bow_sim.core.compilation import Floats
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.leg import Course, Leg, Policy, Status
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import Scene


class WatchedPlan:
    """For a robot that is alone. It plans `steps` at a time.

    Attributes:
        seconds: wall time spent in the window search.
        beginnings: the policy, the course and the row with which each search began.
    """

    def __init__(
        self, scene: Scene, config: Config, obstacles: Obstacles | None = None, steps: int = STEPS_PER_MOTION
    ) -> None:
        warm_up(scene, config, ignore)
        workspace = Workspace(scene, scene.robots[0], obstacles or Obstacles(scene), allowance=0.0)
        self.navigator, self.seconds = Navigator(workspace, config, None, steps), 0.0
        self.beginnings: list[tuple[Policy, Course, Floats]] = []
        local = self.navigator.local
        local.listener = lambda policy, course, row: self.beginnings.append((policy, course, row.copy()))
        self._windows, local.windows = local.windows, self._timed_windows  # type: ignore[method-assign]
        roll_out([self.navigator], config, ignore)

    @property
    def window_us(self) -> float | None:
        windows = int(self.navigator.local.counts["windows"][0])
        return 1e6 * self.seconds / windows if windows else None

    def _timed_windows(self, leg: Leg, by_bow: bool = False) -> Generator[Floats, None, Status]:
        search, started = self._windows(leg, by_bow), time.perf_counter()
        try:
            motion = next(search)
        except StopIteration as end:
            return Status(end.value)
        finally:
            self.seconds += time.perf_counter() - started
        yield motion
        return (yield from search)
