"""What the page's buttons and goals do, under `serve` and under `run`."""

from collections.abc import Callable
from typing import Protocol

from bow_sim.api.run import task_and_landing
from bow_sim.core.errors import InputError
from bow_sim.datatypes.signals import Vec3
from bow_sim.mission.phases import Phase
from bow_sim.safety.monitor import MonitoredLoop
from bow_sim.scene.schema import Scene
from bow_sim.service.orders import OrderManager
from bow_sim.service.world import World


class Controls(Protocol):
    """A wish that cannot be granted raises `InputError`."""

    loop: MonitoredLoop
    buttons: dict[str, Callable[[], object]]

    @property
    def scene(self) -> Scene: ...

    def goto(self, robot: str, goal: Vec3) -> None: ...

    def goals_of(self, robot: str) -> tuple[Vec3, ...]:
        """Where the robot was last sent, by anyone: any waypoints, and then its goal. Empty if it goes nowhere."""


class ServiceControls:
    def __init__(self, order_manager: OrderManager, world: World) -> None:
        self.loop, self._order_manager, self._world = order_manager.loop, order_manager, world
        self.buttons: dict[str, Callable[[], object]] = {"Stop": order_manager.stop}
        if drones := [robot.name for robot in world.scene.robots if robot.flies]:
            self.buttons |= {"Take off": lambda: list(map(order_manager.take_off, drones)), "Land": order_manager.land}

    @property
    def scene(self) -> Scene:
        return self._world.scene

    def goto(self, robot: str, goal: Vec3) -> None:
        self._order_manager.goto(robot, goal)

    def goals_of(self, robot: str) -> tuple[Vec3, ...]:
        order = self._order_manager.latest.get(robot)
        return self._order_manager.goals[robot] if order and order.op == "goto" else ()


class RunControls:
    """Stopping ends the run. A goal that is dragged replaces the robot's goals in `scene`, and so in the result."""

    def __init__(self, loop: MonitoredLoop, scene: Scene) -> None:
        self.loop, self.scene = loop, scene
        self.buttons: dict[str, Callable[[], object]] = {
            "Stop": lambda: loop.land_all("The run was stopped in the view.")
        }
        self._wishes: dict[str, Vec3] = {}
        loop.frame_listeners.append(self._on_frame)

    def goto(self, robot: str, goal: Vec3) -> None:
        if not self._is_on_task(robot):
            raise InputError("In a run, a goal can be moved only while the robot is heading for it.")
        self._wishes[robot] = goal

    def goals_of(self, robot: str) -> tuple[Vec3, ...]:
        return next(each.waypoints for each in self.scene.robots if each.name == robot)

    def _is_on_task(self, robot: str) -> bool:
        monitor = self.loop.monitors[robot]
        return monitor.phase is Phase.TASK and not monitor.alarms and not self.loop.is_ending

    def _on_frame(self) -> None:
        while self._wishes:
            name, goal = self._wishes.popitem()
            if self._is_on_task(name):
                update = {"goal": goal[: len(self.scene.bounds.min)], "goals": None}
                robots = {robot.name: robot for robot in self.scene.robots}
                robots[name] = robots[name].model_copy(update=update)
                self.scene = self.scene.model_copy(update={"robots": tuple(robots.values())})
                self.loop.order(name, task_and_landing(robots[name], self.scene))
