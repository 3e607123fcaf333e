"""Watches the obstacles that a back end tracks: whether each is still in view, and whether a robot touches it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bow_sim.backends.interface import Frame
from bow_sim.control.alarms import Alarm, Hazard
from bow_sim.datatypes.result import RobotResult
from bow_sim.datatypes.signals import format_point
from bow_sim.mission.phases import Phase
from bow_sim.safety.monitor import MonitoredLoop
from bow_sim.scene.motion import gap_to
from bow_sim.scene.schema import Robot


class ObstacleWatch:
    """The audit cannot do this, since it knows only the scene. An obstacle is lost after `max_age` s unseen."""

    def __init__(self, max_age: float) -> None:
        self._max_age = max_age
        self._least_gaps: dict[str, float] = {}

    def listen_to(self, loop: MonitoredLoop) -> None:
        """Check every robot against each frame's sightings, and have its monitor react."""

        def check(frame: Frame) -> None:
            for monitor in () if loop.is_emergency_stopped else loop.monitors.values():
                monitor.react_to(*self.alarms(frame, monitor.robot, monitor.phase is not Phase.REST))

        loop.sighting_listeners.append(check)

    def alarms(self, frame: Frame, robot: Robot, is_under_way: bool) -> Iterator[Alarm]:
        position, yaw = frame.states[robot.name].position, frame.states[robot.name].yaw
        for sighting in frame.sightings:
            age = frame.sighting_ages.get(sighting.label, 0.0)
            if age > self._max_age:
                yield Alarm(Hazard.LOST_OBSTACLE, f"{sighting.label} has had no believable pose for {age:.2f} s.")
                continue
            gap = gap_to(sighting, robot, position, yaw)
            if is_under_way and gap < self._least_gaps.get(robot.name, math.inf):
                self._least_gaps[robot.name] = gap
            if gap < 0:
                yield Alarm(Hazard.INTRUSION, f"{robot.name} touched {sighting.label} at {format_point(position)}.")

    def added_to(self, result: RobotResult) -> RobotResult:
        """The result, with these obstacles counted in its clearance."""
        gaps = (result.min_clearance_m, self._least_gaps.get(result.name))
        return replace(result, min_clearance_m=min((gap for gap in gaps if gap is not None), default=None))
