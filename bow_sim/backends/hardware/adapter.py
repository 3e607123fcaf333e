"""A rig's devices and pose sources behind the `Backend` interface."""

import math
from collections.abc import Callable, Mapping

from bow_sim.backends.hardware.device import Device
from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.mocap.mount import Mount
from bow_sim.backends.hardware.mocap.process import START_PATIENCE
from bow_sim.backends.hardware.mocap.track import RATE_WINDOW, Track
from bow_sim.backends.hardware.mocap.tracks import Mocap
from bow_sim.backends.hardware.pose_sources.interface import PoseSource
from bow_sim.backends.hardware.pose_sources.localisers import MapPose, TopicPose
from bow_sim.backends.hardware.pose_sources.mocap import DroneMocapPose, GroundMocapPose
from bow_sim.backends.hardware.pose_sources.odometry import OdometryPose
from bow_sim.backends.hardware.pose_sources.onboard import OnboardPose
from bow_sim.backends.hardware.preflight import accuracy_finding, fence_finding, limits_finding, obstacle_finding
from bow_sim.backends.hardware.rig.rig_file import Rig, Unit, fitted
from bow_sim.backends.hardware.rig.tracked_obstacles import VELOCITY_WINDOW
from bow_sim.backends.interface import Finding, Frame, Response
from bow_sim.backends.local_origin import FAR, origin_near
from bow_sim.core.errors import BackendError, InputError
from bow_sim.datatypes.signals import Command, RobotState
from bow_sim.scene.schema import Robot, Scene
from bow_sim.scene.surfaces import Surfaces

PERIOD = 0.02  # s
STALL, CATCH_UP = 0.08, 0.015  # s; after a stall of this process, its readers get time to take in what is waiting
AFTERMATH = 0.1  # s after a stall for which poses and replies may still be late because of it
SET_UP_LIMIT, SECOND_LOOK, RELEASE_LIMIT = 60.0, 1.0, 20.0  # s
ODOMETRY_SOURCES: dict[str, type[OdometryPose]] = {"odometry": OdometryPose, "map": MapPose, "topic": TopicPose}


class HardwareBackend:
    """Runs on the host's clock. `open` reports no device's failure; `inspect` lists them all."""

    def __init__(self, scene: Scene, rig: Rig, host: Host | None = None) -> None:
        self._asked, self._rig, self._host = scene, rig, host or Host()
        self._profiles = {unit.name: unit.profile for unit in rig.units}
        self._scene = fitted(scene, rig.fence, self._profiles)
        for unit, robot in zip(rig.units, scene.robots, strict=True):
            _check_precision(unit, robot)
        self._mocap: Mocap | None = None
        self._devices: dict[str, Device[PoseSource]] = {}
        self._placements: Mapping[str, RobotState] = {}
        self._opened_at = self._due = 0.0
        self._stall, self._stall_ended_at = 0.0, -math.inf

    @property
    def period(self) -> float:
        return PERIOD

    @property
    def scene(self) -> Scene:
        return self._scene

    @property
    def is_real(self) -> bool:
        return True

    @property
    def keeps_real_time(self) -> bool:
        return self._host.keeps_real_time

    def open(self, placements: Mapping[str, RobotState]) -> Frame:
        """The placements only stand in for robots whose poses have not come."""
        self._placements, rig, host = placements, self._rig, self._host
        if rig.mocap:
            tracked = (unit for unit in rig.units if unit.pose.type == "mocap")
            tracks = {unit.body: Track(Mount(unit.body_offset, unit.body_yaw)) for unit in tracked}
            tracks |= {each.body: Track(window=VELOCITY_WINDOW) for each in rig.obstacles}
            self._mocap = Mocap(rig.mocap, tracks, host)
        surfaces = Surfaces(self._scene)
        for unit, robot in zip(rig.units, self._scene.robots, strict=True):
            device = self._devices[unit.name] = _device_for(unit, robot, self._mocap, host)
            if robot.flies:
                device.pose.stands_among(surfaces, robot)
            device.start()
        if mocap := self._mocap:
            self._wait(lambda: mocap.failure or mocap.first_frame, START_PATIENCE + RATE_WINDOW)
            host.sleep(RATE_WINDOW)
        self._wait(lambda: all(device.is_set_up for device in self._devices.values()), SET_UP_LIMIT)
        for device in self._devices.values():
            if not device.is_set_up:
                device.failure = f"{device.unit.uri} was not ready after {SET_UP_LIMIT:g} s. Restart it."
        # Not before, since only a drone that is connected tells which positioning system it has.
        robots = tuple(self._devices[robot.name].pose.applied_to(robot) for robot in self._scene.robots)
        self._scene = self._scene.model_copy(update={"robots": robots})
        self._opened_at = self._due = self._host.now()
        self._note_resting_heights()
        return self._frame()

    def inspect(self) -> list[Finding]:
        """A failure must last, so that one hiccup of the computer does not count as a device's."""
        deadline = self._host.now() + SECOND_LOOK
        findings = self._findings()
        while not all(finding.ok for finding in findings) and self._host.now() < deadline:
            self._host.sleep(PERIOD)
            findings = self._findings()
        return findings

    def arm(self) -> None:
        for device in self._devices.values():
            device.arm()

    def response(self, robot: str) -> Response:
        lag = self._profiles[robot].lag
        return Response(lag.level, lag.climb, lag.yaw)

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        self._insist_on_open()
        # While all are parked, the caller may take its time, as when it asks for a confirmation.
        was_under_way = not all(device.pose.is_parked for device in self._devices.values())
        for name, command in commands.items():
            self._devices[name].command(command)
        self._due += PERIOD
        self._host.sleep(self._due - self._host.now())
        lateness = self._host.now() - self._due
        if was_under_way:
            self._note_stall(lateness)
        if lateness > STALL:
            self._host.sleep(CATCH_UP)
        if lateness > PERIOD / 2:  # frames that were missed are not made up for
            self._due = self._host.now()
        return self._frame()

    def emergency_stop(self) -> None:
        for device in tuple(self._devices.values()):
            device.emergency_stop()

    def close(self) -> None:
        """A drone that is still in the air comes down first, where it is."""
        for device in self._devices.values():
            device.release()
        try:
            self._wait(lambda: all(device.is_released for device in self._devices.values()), RELEASE_LIMIT)
        except KeyboardInterrupt:  # or it would coast on for 2 s
            self.emergency_stop()
            self._host.sleep(10 * PERIOD)
            raise
        finally:
            if self._mocap:
                self._mocap.close()
            self._mocap, self._devices = None, {}

    def _wait(self, is_done: Callable[[], object], limit: float) -> None:
        deadline = self._host.now() + limit
        while not is_done() and self._host.now() < deadline:
            self._host.sleep(PERIOD)

    def _note_stall(self, seconds: float) -> None:
        """Take in a delay of this computer that has just ended."""
        now = self._host.now()
        if seconds > STALL:
            earlier = self._stall if now - seconds - self._stall_ended_at < AFTERMATH else 0.0
            self._stall, self._stall_ended_at = max(seconds, earlier), now

    def _insist_on_open(self) -> None:
        if not self._devices:
            raise BackendError("The hardware back end is not open.")

    def _findings(self) -> list[Finding]:
        self._insist_on_open()
        now, findings = self._host.now(), [fence_finding(self._asked.bounds, self._scene.bounds)]
        self._note_resting_heights()
        for asked, allowed in zip(self._asked.robots, self._scene.robots, strict=True):
            device = self._devices[asked.name]
            findings += [*device.pose.findings(now, self._rig.fence), *device.findings()]
            able = device.unit.profile.applied_to(asked)
            findings.append(limits_finding(asked, able))
            if (allowed.margin, allowed.limits.max_speed) != (able.margin, able.limits.max_speed):
                findings.append(accuracy_finding(able, allowed, device.pose.rules.name))
        if mocap := self._mocap:
            fixes = [(robot, self._devices[robot.name].pose.fix) for robot in self._scene.robots]
            robots = [(robot, fix.pose) for robot, fix in fixes if fix]
            findings += [obstacle_finding(mocap, obstacle, robots, now) for obstacle in self._rig.obstacles]
        return findings

    def _note_resting_heights(self) -> None:
        for device in self._devices.values():
            if (fix := device.pose.fix) and device.pose.is_parked:
                device.pose.resting_height = fix.pose.position[2] - device.pose.resting_surface(fix.pose.position).z

    def _frame(self) -> Frame:
        now, states, health = self._host.now(), {}, {}
        stall = self._stall if now - self._stall_ended_at < AFTERMATH else 0.0
        for name, device in self._devices.items():
            seen, own = device.observe(now)
            health[name] = own.updated(stall=stall) if stall else own
            state = seen or self._placements[name]
            (x, y, z), (vx, vy, _) = state.position, state.velocity
            if device.unit.profile.flies:
                # Dead reckoning that has passed through the floor tells the recovery to descend faster.
                lowest = -math.inf if own.is_dead_reckoned else device.pose.surface_below(state.position).z
                position, velocity = (x, y, max(z - device.pose.resting_height, lowest)), state.velocity
            else:
                position, velocity = (x, y, 0.0), (vx, vy, 0.0)
            states[name] = RobotState(position, state.yaw, velocity, state.yaw_rate)
        scans = {name: scan for name, device in self._devices.items() if (scan := device.take_scan(now))}
        sightings, ages = [], {}
        for obstacle in self._rig.obstacles:
            if self._mocap and (fix := self._mocap.tracks[obstacle.body].fix):  # one never seen fails the check
                ages[obstacle.label] = age = max(now - fix.pose.t, 0.0)
                sightings.append(obstacle.sighting(fix.pose.position, fix.velocity, age))
        t = now - self._opened_at
        return Frame(t, states, health=health, sightings=tuple(sightings), sighting_ages=ages, scans=scans)


def _check_precision(unit: Unit, robot: Robot) -> None:
    """A drone's estimator works in the world frame under mocap, and otherwise in its positioning system's."""
    x, y, _ = unit.pose.to_world.offset
    if robot.flies and origin_near((robot.start[0] - x, robot.start[1] - y)).any():
        raise InputError(
            f'Robot "{robot.name}" starts over {FAR:g} m from the origin. A Crazyflie holds its position in single '
            "precision, which is too coarse there. Write the scene about an origin in the room, or use a simulator."
        )


def _device_for(unit: Unit, robot: Robot, mocap: Mocap | None, host: Host) -> Device[PoseSource]:
    cameras = mocap if unit.pose.type == "mocap" else None
    if unit.profile.flies:
        from bow_sim.backends.hardware.crazyflie.driver import CrazyflieDevice

        estimate = DroneMocapPose(unit, cameras, host.now) if cameras else OnboardPose(unit, robot, host.now)
        return CrazyflieDevice(estimate, host)
    from bow_sim.backends.hardware.ros.driver import RosbridgeDevice

    pose = GroundMocapPose(unit, cameras) if cameras else ODOMETRY_SOURCES[unit.pose.type](unit, robot)
    return RosbridgeDevice(pose, host, has_lidar=robot.lidar is not None)
