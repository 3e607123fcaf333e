"""Numbered orders for the robots of a control loop, and their state. Any thread may call a station; none waits."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from threading import Lock

from bow_sim.mission.control_loop import ControlLoop
from bow_sim.mission.crew import Crew
from bow_sim.mission.flight_record import Note
from bow_sim.mission.hazards import Event
from bow_sim.mission.sortie import Land, Order, Phase
from bow_sim.planners.navigator import Task
from bow_sim.result import Outcome
from bow_sim.scene.schema import Scene, in_3d
from bow_sim.scene.section import quoted, suggestion
from bow_sim.service import replies
from bow_sim.service.protocol import Json, RequestError
from bow_sim.signals import MotorsOff, Vec3

TAKE_OFF_HEIGHT = 1.0  # m
TAKE_OFF_RADIUS = 0.1  # m
MOST_REMEMBERED = 500  # orders
FRAMES_TIMED = 250


@dataclass(frozen=True)
class _Ticket:
    order: replies.Order
    steps: Sequence[Order]


class Station:
    """Listens to the loop's frames and events, and gives each event, with the end of each order, to `publish`.

    Attributes:
        latest: the order that each robot took up last.
    """

    def __init__(self, loop: ControlLoop, scene: Scene, publish: Callable[[Json], None]) -> None:
        self.loop, self._scene, self._publish = loop, scene, publish
        self._lock, self._count = Lock(), 0
        self._orders: dict[int, replies.Order] = {}
        self._tickets: deque[_Ticket] = deque()
        self.latest: dict[str, replies.Order] = {}
        self._frame_times: deque[float] = deque(maxlen=FRAMES_TIMED)
        loop.listeners.append(self._on_event)
        loop.frame_listeners.append(self._on_frame)

    def take_off(self, robot: str | None, height: float | None = None) -> replies.Order:
        crew = self._crew(robot)
        if crew.robot.model != "quadrotor":
            raise RequestError("invalid", f"{crew.robot.name} is a {crew.robot.model}, and cannot take off.")
        floor, ceiling = self._scene.floor_z, self._scene.bounds.max[2]
        if height is None:
            height = min(TAKE_OFF_HEIGHT, (ceiling - floor) / 2)
        x, y, _ = crew.state.position
        return self._issue(crew, "take_off", [Task(((x, y, floor + height),), TAKE_OFF_RADIUS)])

    def goto(
        self, robot: str | None, goal: tuple[float, ...], yaw: float | None = None, radius: float | None = None
    ) -> replies.Order:
        crew = self._crew(robot)
        flies, point = crew.robot.model == "quadrotor", in_3d(goal)
        if flies and len(goal) != 3:
            raise RequestError("invalid", f"goal: {crew.robot.name} flies. Give x, y and z.")
        if not flies and point[2]:
            raise RequestError("invalid", f"goal: {crew.robot.name} drives on the floor. Give x and y.")
        return self._issue(crew, "goto", [Task((point,), radius or crew.robot.goal_radius, True, yaw)])

    def stop(self, robot: str | None = None) -> list[replies.Order]:
        """The named robot, or else every one."""
        return [self._issue(crew, "stop", []) for crew in self._crews(robot)]

    def land(self, robot: str | None = None) -> list[replies.Order]:
        return [self._issue(crew, "land", [Land()]) for crew in self._crews(robot)]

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
            "robots": [self._status_of(crew) for crew in self.loop.crews.values()],
        }

    def _status_of(self, crew: Crew) -> Json:
        state, health, order = crew.state, crew.health, self.latest.get(crew.robot.name)
        figures = {"battery": health.battery, "link_age": health.link_age, "pose_age": health.pose_age}
        return {
            "name": crew.robot.name,
            "model": crew.robot.model,
            "phase": crew.phase.name.lower(),
            **vars(state),
            "motors_on": not isinstance(crew.command, MotorsOff),
            **{key: value if value is not None and math.isfinite(value) else None for key, value in figures.items()},
            "battery_low": health.is_battery_low,
            "alarms": [alarm.cause for alarm in crew.alarms],
            "order": order and vars(order),
        }

    def _crews(self, robot: str | None) -> list[Crew]:
        crews = self.loop.crews
        if robot is not None and robot not in crews:
            raise RequestError("invalid", f"robot: {quoted(robot)} is unknown. {suggestion(robot, crews)}")
        return list(crews.values()) if robot is None else [crews[robot]]

    def _crew(self, robot: str | None) -> Crew:
        crew, *others = self._crews(robot)
        if others:
            raise RequestError("invalid", f"robot: is missing. Name one of {', '.join(self.loop.crews)}.")
        return crew

    def _issue(self, crew: Crew, op: str, steps: Sequence[Order]) -> replies.Order:
        goal = _goal_in(steps)
        if goal and (objection := self._objection(crew)):
            raise RequestError("refused", objection)
        with self._lock:
            self._count += 1
            order = self._orders[self._count] = replies.Order(self._count, crew.robot.name, op, goal)
            self._orders.pop(self._count - MOST_REMEMBERED, None)
            self._tickets.append(_Ticket(order, steps))
        return order

    def _objection(self, crew: Crew) -> str | None:
        """Why the robot cannot be sent anywhere now. In each case it is already coming to rest on the floor."""
        if self.loop.is_emergency_stopped:
            return "The motors are cut by an emergency stop. Look at the robots, then start the service again."
        if self.loop.is_ending:
            return "The service is stopping."
        if (alarms := crew.alarms) and not crew.is_idle:
            return f"{alarms[0].cause} Wait until {crew.robot.name} is at rest."
        if crew.phase is Phase.LAND:
            return f"{crew.robot.name} is landing. Wait until it is at rest."
        return None

    def _on_frame(self) -> None:
        self._frame_times.append(time.monotonic())
        for order in list(self.latest.values()):
            crew = self.loop.crews[order.robot]
            if order.outcome is None and crew.is_idle:
                self._end(order, *self._ending_of(order, crew))
        for _ in range(len(self._tickets)):
            self._begin(self._tickets.popleft())

    def _begin(self, ticket: _Ticket) -> None:
        order, crew = ticket.order, self.loop.crews[ticket.order.robot]
        objection, earlier = self._objection(crew), self.latest.get(order.robot)
        if objection and order.goal:
            self._end(order, Outcome.ABORTED, objection)
            return
        if earlier and earlier.outcome is None:
            self._end(earlier, Outcome.ABORTED, f"It was replaced by order {order.id}, {order.op}.")
        self.latest[order.robot] = order
        if order.goal:
            if self.loop.obstacle_time < 0:
                self.loop.release_obstacles()
            content = {"position": order.goal}
            self.loop.recorder.add_note(Note(f"/{order.robot}/goal", self.loop.frame.t, lambda: content))
        if not objection:  # a stop or a landing joins the one under way
            self.loop.order(order.robot, ticket.steps)

    def _ending_of(self, order: replies.Order, crew: Crew) -> tuple[Outcome, str]:
        if crew.failure and (order.goal or crew.failure.outcome is Outcome.COLLISION):
            return crew.failure.outcome, crew.failure.cause
        if self.loop.is_emergency_stopped:
            return Outcome.ABORTED, "The motors were cut by an emergency stop."
        if crew.alarms:
            return Outcome.ABORTED, crew.alarms[0].cause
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
        self.loop.recorder.add_event(event)
        self._on_event(event, order=vars(ended))

    def _on_event(self, event: Event, **more: Json) -> None:
        self._publish({"t": event.t, "robot": event.robot, "kind": event.kind, "message": event.message, **more})


def _goal_in(steps: Sequence[Order]) -> Vec3 | None:
    return next((step.goals[-1] for step in steps if isinstance(step, Task)), None)
