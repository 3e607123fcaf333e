"""Numbered orders for the robots of a control loop, and their state. Any thread may call in; none waits."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from threading import Lock

from bow_sim.control.alarms import Event
from bow_sim.core.wording import quoted, suggestion
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import MotorsOff, Vec3, goal_fault
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Step
from bow_sim.mission.steps import GoTo, Land
from bow_sim.planning.navigation.task import Task
from bow_sim.record.flight_record import FlightRecorder, Note
from bow_sim.safety.monitor import MonitoredLoop, SafetyMonitor
from bow_sim.scene.schema import Scene, in_3d
from bow_sim.service import replies
from bow_sim.service.protocol import Json, RequestError

TAKE_OFF_HEIGHT = 1.0  # m
TAKE_OFF_RADIUS = 0.1  # m
MOST_REMEMBERED = 500  # orders
FRAMES_TIMED = 250


@dataclass(frozen=True)
class _PendingOrder:
    order: replies.Order
    steps: Sequence[Step]


class OrderManager:
    """Listens to the loop's frames and events, and gives each event, with the end of each order, to `publish`.

    Attributes:
        latest: the order that each robot took up last.
        goals: the waypoints and then the goal of each such order, if it has any; m, world frame.
    """

    def __init__(
        self, loop: MonitoredLoop, scene: Scene, recorder: FlightRecorder, publish: Callable[[Json], None]
    ) -> None:
        self.loop, self._scene, self._recorder, self._publish = loop, scene, recorder, publish
        self._lock, self._count = Lock(), 0
        self._orders: dict[int, replies.Order] = {}
        self._pending: deque[_PendingOrder] = deque()
        self.latest: dict[str, replies.Order] = {}
        self.goals: dict[str, tuple[Vec3, ...]] = {}
        self._frame_times: deque[float] = deque(maxlen=FRAMES_TIMED)
        loop.listeners += [self._on_event, self._end_if_refused]
        loop.frame_listeners.append(self._on_frame)

    def take_off(self, robot: str | None, height: float | None = None) -> replies.Order:
        monitor = self._monitor(robot, or_else=", or ask for `all` (in Python, take_off_all)")
        if not monitor.robot.flies:
            raise RequestError("invalid", f"{monitor.robot.name} is a {monitor.robot.model}, and cannot take off.")
        pads, position = monitor.workspace.pads, monitor.state.position
        x, y, z = pads.stand_at(position) if isinstance(monitor.command, MotorsOff) else pads.below(position)
        if height is None:
            height = min(TAKE_OFF_HEIGHT, (self._scene.bounds.max[2] - z) / 2)
        return self._issue(monitor, "take_off", [GoTo(Task(((x, y, z + height),), TAKE_OFF_RADIUS))])

    def take_off_all(self, height: float | None = None) -> list[replies.Order]:
        """Every drone, or none if one of them cannot be sent anywhere now."""
        drones = [monitor for monitor in self._monitors(None) if monitor.robot.flies]
        if not drones:
            raise RequestError("invalid", "The scene has only ground robots, which cannot take off.")
        if objection := next(filter(None, map(self._objection, drones)), None):
            raise RequestError("refused", objection)
        return [self.take_off(drone.robot.name, height) for drone in drones]

    def goto(
        self,
        robot: str | None,
        goal: tuple[float, ...],
        yaw: float | None = None,
        radius: float | None = None,
        via: Sequence[tuple[float, ...]] = (),
    ) -> replies.Order:
        """One route that passes within `radius` of each point of `via`, and stops at the goal."""
        monitor = self._monitor(robot)
        points = {f"via[{index}]": point for index, point in enumerate(via)} | {"goal": goal}
        for key, point in points.items():
            if fault := goal_fault(monitor.robot, point):
                raise RequestError("invalid", f"{key}: {fault}")
        task = Task(tuple(map(in_3d, points.values())), radius or monitor.robot.goal_radius, True, yaw)
        return self._issue(monitor, "goto", [GoTo(task)])

    def stop(self, robot: str | None = None) -> list[replies.Order]:
        """The named robot, or else every one."""
        return [self._issue(monitor, "stop", []) for monitor in self._monitors(robot)]

    def land(self, robot: str | None = None) -> list[replies.Order]:
        return [self._issue(monitor, "land", [Land(can_wait=True)]) for monitor in self._monitors(robot)]

    def order(self, number: int) -> replies.Order:
        if order := self._orders.get(number):
            return order
        raise RequestError("invalid", f"order: {number} is not among the latest {MOST_REMEMBERED} orders.")

    def status(self) -> Json:
        gaps = [after - before for before, after in pairwise(self._frame_times.copy())]
        return {
            "t": self.loop.frame.t,
            "rate_hz": len(gaps) / sum(gaps) if sum(gaps) else 0.0,
            "longest_gap_s": max(gaps, default=0.0),
            "emergency_stop": self.loop.is_emergency_stopped,
            "stopping": self.loop.is_ending,
            "robots": [self._status_of(monitor) for monitor in self.loop.monitors.values()],
        }

    def _status_of(self, monitor: SafetyMonitor) -> Json:
        state, health, order = monitor.state, monitor.health, self.latest.get(monitor.robot.name)
        figures = {"battery": health.battery, "link_age": health.link_age, "pose_age": health.pose_age}
        return {
            "name": monitor.robot.name,
            "model": monitor.robot.model,
            "phase": monitor.phase.name.lower(),
            **vars(state),
            "motors_on": not isinstance(monitor.command, MotorsOff),
            **{key: value if value is not None and math.isfinite(value) else None for key, value in figures.items()},
            "battery_low": health.is_battery_low,
            "alarms": [alarm.cause for alarm in monitor.alarms],
            "order": order and vars(order),
        }

    def _monitors(self, robot: str | None) -> list[SafetyMonitor]:
        monitors = self.loop.monitors
        if robot is not None and robot not in monitors:
            raise RequestError("invalid", f"robot: {quoted(robot)} is unknown. {suggestion(robot, monitors)}")
        return list(monitors.values()) if robot is None else [monitors[robot]]

    def _monitor(self, robot: str | None, or_else: str = "") -> SafetyMonitor:
        monitor, *others = self._monitors(robot)
        if others:
            raise RequestError("invalid", f"robot: is missing. Name one of {', '.join(self.loop.monitors)}{or_else}.")
        return monitor

    def _issue(self, monitor: SafetyMonitor, op: str, steps: Sequence[Step]) -> replies.Order:
        goal = goals[-1] if (goals := _goals_in(steps)) else None
        if goal and (objection := self._objection(monitor)):
            raise RequestError("refused", objection)
        with self._lock:
            self._count += 1
            order = self._orders[self._count] = replies.Order(self._count, monitor.robot.name, op, goal)
            self._orders.pop(self._count - MOST_REMEMBERED, None)
            self._pending.append(_PendingOrder(order, steps))
        return order

    def _objection(self, monitor: SafetyMonitor) -> str | None:
        """Why the robot cannot be sent anywhere now. In each case it is already coming to rest."""
        if self.loop.is_emergency_stopped:
            return "The motors are cut by an emergency stop. Look at the robots, then start the service again."
        if self.loop.is_ending:
            return "The service is stopping."
        if (alarms := monitor.alarms) and not monitor.is_idle:
            return f"{alarms[0].cause} Wait until {monitor.robot.name} is at rest."
        if monitor.phase.is_landing:
            return f"{monitor.robot.name} is landing. Wait until it is at rest."
        return None

    def _on_frame(self) -> None:
        self._frame_times.append(time.monotonic())
        for order in list(self.latest.values()):
            monitor = self.loop.monitors[order.robot]
            if order.outcome is None and monitor.is_idle:
                self._end(order, *self._ending_of(order, monitor))
        for robot, (point, yaw) in self.loop.frame.dragged_goals.items():
            self._follow(robot, point, yaw)
        for _ in range(len(self._pending)):
            self._begin(self._pending.popleft())

    def _follow(self, robot: str, goal: Vec3, yaw: float) -> None:
        keeps_heading = self.loop.monitors[robot].robot.goal_yaw is not None
        try:
            self.goto(robot, goal, yaw if keeps_heading else None)
        except RequestError as error:
            self._on_event(Event(self.loop.frame.t, robot, "refused", f"The dragged goal is not followed. {error}"))

    def _begin(self, pending: _PendingOrder) -> None:
        order, monitor = pending.order, self.loop.monitors[pending.order.robot]
        objection, earlier = self._objection(monitor), self.latest.get(order.robot)
        if objection and order.goal:
            self._end(order, Outcome.ABORTED, objection)
            return
        if earlier and earlier.outcome is None:
            self._end(earlier, Outcome.ABORTED, f"It was replaced by order {order.id}, {order.op}.")
        goals = self.goals[order.robot] = _goals_in(pending.steps)
        self.latest[order.robot] = order
        if order.goal:
            if self.loop.obstacle_time < 0:
                self.loop.release_obstacles()
            content = {"position": order.goal, **({"via": goals[:-1]} if len(goals) > 1 else {})}
            self._recorder.add_note(Note(f"/{order.robot}/goal", self.loop.frame.t, lambda: content))
        # A stop or a landing joins the one under way. But a landing on a goal may yet be given up.
        if not objection or (order.op == "land" and monitor.phase is Phase.TOUCHDOWN and not monitor.alarms):
            self.loop.order(order.robot, pending.steps)

    def _end_if_refused(self, event: Event) -> None:
        order = self.latest.get(event.robot)
        if event.kind == "refused" and order and order.goal and order.outcome is None:
            self._end(order, Outcome.ABORTED, event.message)

    def _ending_of(self, order: replies.Order, monitor: SafetyMonitor) -> tuple[Outcome, str]:
        if monitor.failure and (order.goal or monitor.failure.outcome is Outcome.COLLISION):
            return monitor.failure.outcome, monitor.failure.cause
        if self.loop.is_emergency_stopped:
            return Outcome.ABORTED, "The motors were cut by an emergency stop."
        if monitor.alarms:
            return Outcome.ABORTED, monitor.alarms[0].cause
        return Outcome.REACHED, ""

    def _end(self, order: replies.Order, outcome: Outcome, cause: str) -> None:
        ended = replace(order, outcome=outcome.value, cause=cause)
        if self.latest.get(order.robot) is order:
            self.latest[order.robot] = ended
        with self._lock:
            if order.id in self._orders:
                self._orders[order.id] = ended
        message = f"Order {order.id}, {order.op}: {outcome}. {cause}".strip()
        event = Event(self.loop.frame.t, order.robot, "order", message)
        self._recorder.add_event(event)
        self._on_event(event, order=vars(ended))

    def _on_event(self, event: Event, **more: Json) -> None:
        self._publish({"t": event.t, "robot": event.robot, "kind": event.kind, "message": event.message, **more})


def _goals_in(steps: Sequence[Step]) -> tuple[Vec3, ...]:
    return next((step.task.goals for step in steps if isinstance(step, GoTo)), ())
