"""Runs a spell through `drive`, so that there is a summary to judge. No other file here touches the control loop."""

from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, suppress
from random import Random
from typing import Any
from unittest.mock import patch

import numpy as np

from bow_sim.api.launch import Operator
from bow_sim.api.run import drive
from bow_sim.bench.operation.latency import LateWorker
from bow_sim.bench.operation.log import Log, OvertimeError, Remark
from bow_sim.bench.operation.mishaps import PLANNER
from bow_sim.bench.operation.orders import Order
from bow_sim.bench.operation.rig import RecordingRig
from bow_sim.bench.operation.spell import Spell
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.signals import MotorsOff
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.local_planner import LocalPlanner
from bow_sim.record.flight_record import FlightRecorder
from bow_sim.safety.monitor import MonitoredLoop, SafetyMonitor
from bow_sim.scene.schema import Scene
from bow_sim.service.orders import OrderManager
from bow_sim.service.protocol import RequestError

TIME_LIMIT = 10.0  # s for a task
PATIENCE = 45.0  # s after the last event; enough for a task to time out, and for six drones to land in turn

SERVICE_OPS: dict[str, Callable[[OrderManager, Order], object]] = {
    "take_off": lambda service, order: service.take_off(order.robot) if order.robot else service.take_off_all(),
    "goto": lambda service, order: service.goto(order.robot, order.goal or (), via=order.via),
    "stop": lambda service, order: service.stop(order.robot),
    "land": lambda service, order: service.land(order.robot),
}
LOOP_OPS: dict[str, Callable[[MonitoredLoop], None]] = {
    "interrupt": lambda loop: loop.land_all("The run was interrupted."),
    "emergency_stop": lambda loop: loop.emergency_stop("The operator made an emergency stop."),
}


def play(spell: Spell) -> Log:
    """Whatever is raised on the way ends up in the log."""
    config = Config(
        backend="hardware",
        seed=spell.seed,
        time_limit=TIME_LIMIT,
        safety={"max_gap": spell.max_gap, "planner_timeout": 3600},
        control={"make_way": spell.make_way},
    )
    warm_up(spell.scene, config, ignore)
    log, rig = Log(spell, np.empty(0)), RecordingRig(spell, config.hardware.virtual)

    monitors: dict[str, SafetyMonitor] = {}

    def watch(loop: MonitoredLoop, scene: Scene) -> None:
        conductor = _Conductor(log, rig, loop)
        monitors.update(loop.monitors)
        if spell.is_served:
            with closing(FlightRecorder(None, scene, config)) as recorder:
                conductor.serve(OrderManager(loop, scene, recorder, lambda event: None))

    chance = Random(f"{spell.seed} latency")
    workers = patch("bow_sim.control.executor.Worker", lambda name: LateWorker(lambda: rig.t, chance, spell.latency))
    with closing(rig), workers, _failing_planners(log, rig):
        try:
            result = drive(spell.scene, config, rig, operator=Operator(watch=watch))
            log.summaries = {robot.name: robot for robot in result.robots}
        except Exception as error:
            log.error = error
        log.ended_at = rig.t
    rig.wait_for_falls()
    rig.write_into(log)
    log.left_moving = [name for name, monitor in monitors.items() if not isinstance(monitor.command, MotorsOff)]
    return log


class _Conductor:
    """Gives each order after the first frame that is not before its time."""

    def __init__(self, log: Log, rig: RecordingRig, loop: MonitoredLoop) -> None:
        self._log, self._rig, self._loop = log, rig, loop
        self._due, self._deadline = deque(log.spell.orders), PATIENCE + max((e.at for e in log.spell.events), default=0)
        self._service: OrderManager | None = None
        self._numbers: list[int] = []
        rig.begin(loop)
        loop.frame_listeners.append(self._on_frame)
        loop.listeners.append(lambda event: log.remarks.append(Remark(rig.t, event.robot, event.kind, event.message)))

    def serve(self, service: OrderManager) -> None:
        """Step the loop as the service does. The run's own tasks are stopped before they have moved anything."""
        self._service, loop = service, self._loop
        service.stop()
        try:
            while not (loop.is_ending and loop.is_idle):
                loop.step()
                has_ended = not self._due and all(service.order(number).outcome for number in self._numbers)
                if has_ended and not loop.is_ending:
                    self._give(Order(self._rig.t, "interrupt"))
            self._due.clear()
            for _ in range(2):  # the last orders are taken up with one frame, and end with the next
                loop.step()
        finally:
            self._log.endings = [service.order(number) for number in self._numbers]

    def _on_frame(self) -> None:
        if self._rig.t > self._deadline:
            phases = ", ".join(f"{name} in {each.phase.name.lower()}" for name, each in self._loop.monitors.items())
            raise OvertimeError(phases)
        while self._due and self._due[0].at <= self._rig.t:
            with suppress(RequestError):
                self._give(self._due.popleft())

    def _give(self, order: Order) -> None:
        if self._service and order.op in SERVICE_OPS:
            reply: Any = SERVICE_OPS[order.op](self._service, order)
            self._numbers += [each.id for each in (reply if isinstance(reply, list) else [reply])]
        else:
            LOOP_OPS[order.op](self._loop)
        self._log.accepted.append(order._replace(at=self._rig.t))


def _failing_planners(log: Log, rig: RecordingRig) -> AbstractContextManager[object]:
    windows, faults = LocalPlanner.windows, [each for each in log.spell.mishaps if each.kind == PLANNER]

    def failing(local: LocalPlanner, *arguments: Any, **options: Any) -> Any:
        name = local.settings.robot.name
        if any(fault.befalls(name) and 0 <= rig.t - fault.at < fault.duration for fault in faults):
            log.raised.append((rig.t, name))
            raise RuntimeError("an injected fault")
        return windows(local, *arguments, **options)

    return patch.object(LocalPlanner, "windows", failing)
