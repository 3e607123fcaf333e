"""A navigator that times its windows and remembers where each call began."""

import time
from collections.abc import Generator

from bow_sim.compilation import Floats
from bow_sim.config import Config
from bow_sim.geometry.free_space import FreeSpace
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.planning.course import Leg
from bow_sim.planning.ideal import WINDOWS_PER_CALL, roll_out
from bow_sim.planning.navigator import Navigator
from bow_sim.planning.warm_up import warm_up
from bow_sim.planning.workspace import Workspace
from bow_sim.progress import ignore
from bow_sim.scene.schema import Scene


class WatchedNavigator(Navigator):
    """For a robot that is alone.

    Attributes:
        seconds: wall time spent in the window search.
        beginnings: the space, the leg and the row of each call that searched a window.
    """

    def __init__(self, scene: Scene, config: Config, obstacles: Obstacles, windows: int) -> None:
        super().__init__(Workspace(scene, scene.robots[0], obstacles, allowance=0.0), config, windows)
        self.seconds = 0.0
        self.beginnings: list[tuple[FreeSpace, Leg, Floats]] = []

    @property
    def window_us(self) -> float | None:
        windows = int(self.memory["windows"][0])
        return 1e6 * self.seconds / windows if windows else None

    def search_windows(self, leg: Leg, row: Floats) -> Generator[Floats, Floats, tuple[int, Floats]]:
        beginning = (self.space, leg._replace(memory=leg.memory.copy()), row.copy())
        script, started = super().search_windows(leg, row), time.perf_counter()
        try:
            motion = next(script)
            self.seconds += time.perf_counter() - started
            self.beginnings.append(beginning)
            while True:
                motion = script.send((yield motion))
        except StopIteration as end:
            ending: tuple[int, Floats] = end.value
            return ending


def watched_plan(
    scene: Scene, config: Config, obstacles: Obstacles | None = None, windows: int = WINDOWS_PER_CALL["compiled"]
) -> WatchedNavigator:
    warm_up(scene, config, ignore)
    navigator = WatchedNavigator(scene, config, obstacles or Obstacles(scene), windows)
    roll_out([navigator], config, ignore)
    return navigator
