"""The served scene's obstacles, as requests add, move and remove them."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from itertools import pairwise

import numpy as np

from bow_sim.control.alarms import Event
from bow_sim.core.wording import closest, quoted
from bow_sim.formats.document import Document
from bow_sim.geometry.index import segment_distance
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.phases import Phase
from bow_sim.models.interface import position_in
from bow_sim.record.flight_record import FlightRecorder, Note
from bow_sim.safety.monitor import MonitoredLoop, SafetyMonitor
from bow_sim.scene.schema import Obstacle, Scene
from bow_sim.service.protocol import Json, RequestError
from bow_sim.service.requests import check_inline

MOST_ADDED = 1000
PATIENCE = 5.0  # s to wait for a frame in which no robot is planning


class World:
    """One thread makes the changes, each of which returns once every planner has been given it.

    Args:
        is_simulated: the scene's own obstacles stand in a simulator, which cannot move them.

    Attributes:
        scene: with the changes so far.
    """

    def __init__(
        self,
        scene: Scene,
        loop: MonitoredLoop | None,
        is_simulated: bool,
        publish: Callable[[Json], None],
        recorder: FlightRecorder | None = None,
    ) -> None:
        self.scene, self._loop, self._publish, self._recorder = scene, loop, publish, recorder
        self._fixed = len(scene.obstacles) if is_simulated else 0
        self._most = len(scene.obstacles) + MOST_ADDED
        self._changes: deque[tuple[Future[None], Callable[[], None]]] = deque()
        if loop:
            loop.frame_listeners.append(self._on_frame)

    def add(self, given: Json) -> None:
        obstacle = self._checked(given)
        if not obstacle.name:
            raise RequestError("invalid", "obstacle.name: is missing. Add one, by which to move or remove it.")
        if any(obstacle.name == other.name for other in self.scene.obstacles):
            raise RequestError("invalid", f"obstacle.name: {quoted(obstacle.name)} is taken. Choose another.")
        if len(self.scene.obstacles) >= self._most:
            raise RequestError("refused", f"{MOST_ADDED} obstacles have been added. Remove some.")
        self._change(len(self.scene.obstacles), obstacle, f"{quoted(obstacle.name)} was added.")

    def move(self, name: str, center: tuple[float, ...]) -> None:
        """A polygon's centre is the mean of its corners."""
        index = self._index_of(name)
        given = self.scene.obstacles[index].model_dump(mode="json", exclude_none=True)
        if "points" in given:
            given["points"] = (given["points"] - np.mean(given["points"], axis=0) + center[:2]).tolist()
        else:
            given["center"] = center
        self._change(index, self._checked(given), f"{quoted(name)} was moved.")

    def remove(self, name: str) -> None:
        self._change(self._index_of(name), None, f"{quoted(name)} was removed.")

    def _checked(self, given: Json) -> Obstacle:
        check_inline(given, ("obstacle",))
        tree = {"bounds": self.scene.bounds, "robots": self.scene.robots, "obstacles": [given]}
        try:
            (obstacle,) = Document(tree).validated(Scene).obstacles
        except ValueError as error:
            raise RequestError("invalid", str(error).replace("obstacles[0]", "obstacle", 1)) from None
        if obstacle.moves:
            key = "path" if obstacle.path else "velocity"
            raise RequestError("invalid", f"obstacle.{key}: is for scene files. Send move_obstacle as it moves.")
        return obstacle

    def _index_of(self, name: str) -> int:
        names = [obstacle.name or "" for obstacle in self.scene.obstacles]
        if not name or name not in names:
            hint = f"Did you mean {close!r}?" if (close := closest(name, names)) else "`scene` lists them."
            raise RequestError("invalid", f"name: no obstacle is called {quoted(name)}. {hint}")
        if names.count(name) > 1:
            raise RequestError("invalid", f"name: several obstacles are called {quoted(name)}. Rename them.")
        index = names.index(name)
        if index < self._fixed or self.scene.obstacles[index].moves:
            raise RequestError(
                "refused",
                f"{quoted(name)} is part of the back end's world, where it would stay for a robot to hit. "
                "Leave it out of the scene file, and add it by request.",
            )
        return index

    def _change(self, index: int, new: Obstacle | None, message: str) -> None:
        """Put `new` in the place of the obstacle at `index`, if there is one."""
        old, placed = self.scene.obstacles, (new,) if new else ()
        scene = self.scene.model_copy(update={"obstacles": (*old[:index], *placed, *old[index + 1 :])})
        if loop := self._loop:
            if loop.is_live and (blind := next((robot.name for robot in scene.robots if robot.lidar), None)):
                raise RequestError("refused", f"{blind} knows only what its lidar sees. Put a real obstacle there.")
            obstacles, newcomer = Obstacles(scene), Obstacles(scene.model_copy(update={"obstacles": placed}))
            content: Json = {"index": index}
            if new:
                content["obstacle"] = new.model_dump(mode="json", exclude_none=True)

            def apply() -> None:
                for monitor in loop.monitors.values() if new else ():
                    _check_avoidable(monitor, newcomer.for_robot(monitor.robot, scene), loop.frame.t)
                loop.change_world(scene, obstacles)
                if self._recorder:
                    self._recorder.add_note(Note("/obstacles", loop.frame.t, lambda: content))
                    self._recorder.add_event(Event(loop.frame.t, "", "obstacle", message))

            self._between_plans(apply)
        self.scene = scene
        self._publish({"t": loop.frame.t if loop else 0.0, "robot": "", "kind": "obstacle", "message": message})

    def _between_plans(self, change: Callable[[], None]) -> None:
        """Have the loop make it while no planner is at work, so that nothing is committed between check and change."""
        done: Future[None] = Future()
        self._changes.append((done, change))
        try:
            done.result(PATIENCE)
        except TimeoutError:
            if done.cancel():
                raise RequestError("busy", "A robot's planner is busy, so nothing was changed. Ask again.") from None
            done.result()

    def _on_frame(self) -> None:
        assert self._loop
        while self._changes and not any(monitor.is_planning for monitor in self._loop.monitors.values()):
            done, change = self._changes.popleft()
            if done.set_running_or_notify_cancel():
                try:
                    done.set_result(change())
                except Exception as error:
                    done.set_exception(error)


def _check_avoidable(monitor: SafetyMonitor, newcomer: Obstacles, t: float) -> None:
    """A robot is bound to its committed prefix and backup, so an obstacle must leave those their margin."""
    name, keep_out, plan = monitor.robot.name, monitor.workspace.reach, monitor.reference
    if monitor.phase.is_landing or monitor.phase is Phase.RECOVERY:
        raise RequestError("refused", f"{name} is coming down on a way that is fixed. Ask again when it is at rest.")
    here = monitor.state.position if monitor.robot.flies else (*monitor.state.position[:2], 0.0)
    way = [here, *map(position_in, plan.rows[plan.index_at(t) :] if plan else ())]
    if newcomer.blocker(here, keep_out) or any(
        segment_distance(newcomer.index, start, end, keep_out, 2 * keep_out) < keep_out for start, end in pairwise(way)
    ):
        raise RequestError(
            "refused",
            f"The obstacle is within {keep_out:.3g} m of {name} or of the way that it needs to stop, so it could not "
            "be avoided. Nothing was changed. If it is really there, send emergency_stop.",
        )
