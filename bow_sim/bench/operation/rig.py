"""The stepped rig, with faults that begin by the clock, and a record of what the bodies really do."""

import math
from collections import defaultdict

import numpy as np

from bow_sim.backends.hardware.virtual.adapter import Report
from bow_sim.bench.operation.log import Log, Trace
from bow_sim.bench.operation.mishaps import KINDS, PLANNER, Mishap
from bow_sim.bench.operation.spell import Spell
from bow_sim.datatypes.config import Fault, VirtualRigConfig
from bow_sim.datatypes.signals import Command, Drive, Fly
from bow_sim.emulators.faults import JUMP
from bow_sim.emulators.stepped import SteppedBackend
from bow_sim.safety.monitor import MonitoredLoop


class RecordingRig(SteppedBackend):
    """The spell's clock and the record start with `begin`."""

    def __init__(self, spell: Spell, settings: VirtualRigConfig) -> None:
        super().__init__(spell.scene, settings)
        self._spell, self._began_at = spell, math.inf
        self._loop: MonitoredLoop | None = None
        self._reports: list[Report] = []
        self._rows: defaultdict[str, list[tuple[float, ...]]] = defaultdict(list)
        self._phases: defaultdict[str, list[str]] = defaultdict(list)

    @property
    def t(self) -> float:
        """In s on the spell's clock."""
        return self.host.now() - self._began_at

    @property
    def keeps_real_time(self) -> bool:
        """So that the control loop does not wait for a planner, as with real devices."""
        return True

    def begin(self, loop: MonitoredLoop) -> None:
        self._loop, self._began_at = loop, self.host.now()
        for mishap in self._spell.mishaps:
            if mishap.kind != PLANNER:
                self.host.schedule(_as_fault(mishap))

    def watch(self, report: Report) -> None:
        super().watch(report)
        if self._loop is None:
            return
        self._reports.append(report)
        for name, monitor in self._loop.monitors.items():
            body = report["robots"][name]
            is_alarmed = any(alarm.hazard != "interrupt" for alarm in monitor.alarms)
            is_jumping = "pose_jump" in body["faults"] and monitor.health.pose_age < 0.05
            is_deceived = is_jumping and monitor.state.position[1] - body["position"][1] > 0.8 * JUMP
            motion = (*body["position"], body["yaw"], *body["velocity"], body["yaw_rate"])
            flags = (is_alarmed, body["status"] in ("locked", "crashed"), is_deceived)
            self._rows[name].append((*motion, *_speeds_in(monitor.command), *flags))
            self._phases[name].append(monitor.phase.name.lower())

    def wait_for_falls(self) -> None:
        """Whatever still moves does so without the drivers."""
        if any(math.hypot(*rows[-1][4:7]) > 0.1 for rows in self._rows.values()):
            self.host.sleep(1.0)

    def write_into(self, log: Log) -> None:
        log.times = np.array([report["t"] - self._began_at for report in self._reports])
        for name, own in self._rows.items():
            rows = np.array(own)
            is_alarmed, is_locked, is_deceived = rows[:, 10:].T > 0
            flags = is_alarmed, is_locked, np.logical_or.accumulate(is_deceived)
            log.traces[name] = Trace(rows[:, :4], rows[:, 4:8], rows[:, 8:10], np.array(self._phases[name]), *flags)
        for row, report in enumerate(self._reports):
            for name, other in report["contacts"]:
                log.traces[name].contacts.setdefault(other, np.zeros(len(log.times), bool))[row] = True
        for each in self._rig.obstacles if self._reports else ():
            log.people[each.label] = np.array([(*report["obstacles"][each.body], 0.0) for report in self._reports])


def _as_fault(mishap: Mishap) -> Fault:
    span = {"at": mishap.at, "duration": mishap.duration if math.isfinite(mishap.duration) else None}
    if KINDS[mishap.kind].victim == "person":
        return Fault(kind="occlusion", obstacle=mishap.victim, **span)
    return Fault(kind=mishap.kind, robot=mishap.victim, acceleration=mishap.acceleration, **span)


def _speeds_in(command: Command) -> tuple[float, float]:
    if isinstance(command, Fly):
        return math.hypot(*command.velocity[:2]), command.velocity[2]
    return (abs(command.speed), 0.0) if isinstance(command, Drive) else (math.nan, math.nan)
