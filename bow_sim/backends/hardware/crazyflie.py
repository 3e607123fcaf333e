"""A Crazyflie: set up for motion capture, fed poses, and flown by world-frame velocity setpoints."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import IntFlag

from bow_sim.backends.hardware.device import ABANDONED, Device
from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.link import LinkError, Waiting, until
from bow_sim.backends.hardware.mount import MOST_TILT
from bow_sim.backends.hardware.poses import Pose
from bow_sim.backends.hardware.rig import Unit
from bow_sim.backends.hardware.track import Track
from bow_sim.backends.hardware.trim import Trim
from bow_sim.backends.interface import Finding, Health
from bow_sim.signals import Fly, RobotState

SETTINGS = {
    "stabilizer.controller": 1,  # PID; under Mellinger a drone on velocity setpoints sinks
    "stabilizer.estimator": 2,  # Kalman; the default ignores poses
    "locSrv.extPosStdDev": 0.001,
    "locSrv.extQuatStdDev": 0.01,  # 0.05 leaves a degree of tilt, which carries a blind drone off
}
POSITIONING_DECKS = frozenset({"bcFlow", "bcFlow2", "bcZRanger", "bcZRanger2", "bcLighthouse4", "bcLoco", "bcDWM1000"})
MOTION = tuple(f"stateEstimate.{name}" for name in ("x", "y", "z", "vx", "vy", "vz"))
LOG_BLOCKS = {(*MOTION, "supervisor.info"): 40, ("stateEstimate.yaw", "pm.vbat"): 100}
FRESH = 0.1  # s; an older pose is not forwarded, and the onboard estimate stands in for it
AGREEMENT, YAW_AGREEMENT, STILL = 0.05, math.radians(10), 0.15  # m, rad and m/s
POSE_PATIENCE, CONVERGENCE, STEADY = 7.0, 5.0, 0.4  # s
LOG_TIMEOUT = 1.1  # s of silence by which the drone has deleted its log blocks
RELOG, REARM = 0.3, 0.25  # s between attempts
STOPS = 10  # times that the unacknowledged end of a flight is sent
UNAIDED_HOLD, UNAIDED_DESCENT, UNAIDED_RESERVE = 1.0, 0.5, 1.5  # s, m/s and s


class Status(IntFlag):
    """The firmware's `supervisor.info`."""

    ARMS_ITSELF = 1 << 2
    CAN_FLY = 1 << 3
    FLYING = 1 << 4
    TUMBLED = 1 << 5
    LOCKED = 1 << 6
    CRASHED = 1 << 7
    DECK_FAULT = 1 << 11


_DEFECTS = {Status.LOCKED: "it is locked", Status.TUMBLED: "it has tumbled", Status.CRASHED: "it has crashed"}


class CrazyflieDevice(Device):
    def __init__(self, unit: Unit, track: Track, host: Host) -> None:
        super().__init__(unit, track, host)
        self._link = host.crazyflie_link(unit.uri)
        self._logged: dict[str, float] = {}
        self._forwarded: Pose | None = None
        self._is_connected = self._is_configured = False
        self._trim: Trim | None = None  # of the flight under way
        self._stops_left = 0
        self._logged_at = self._arming_at = self._disagreed_at = -math.inf
        self._landed_by: float | None = None

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        state, health = super().observe(t)
        onboard = self._onboard(t) if self._is_configured and self._is_link_up else None
        self.track.hint = onboard.position if onboard else None
        is_dead_reckoned = onboard is not None and health.pose_age > FRESH and self._trim is not None
        if state and onboard and self.track.fix and not self.track.fix.has_velocity:
            state = replace(state, velocity=onboard.velocity)
        health = replace(health, is_dead_reckoned=is_dead_reckoned, defect=self._defect)
        return onboard if is_dead_reckoned else state, health

    def findings(self) -> list[Finding]:
        if self.failure or not self._is_link_up:
            return [self._finding("link", False, self.failure or "it has gone quiet. Check the radio and the drone.")]
        state = f"{self._defect}. Stand it upright and restart it." if self._defect else "ready to arm"
        findings = [
            self._finding("link", True, f"{self.unit.uri}, protocol {self._link.protocol}"),
            self._finding("device", *self._device_verdict()),
            self._battery_finding(self._battery or 0.0),
            self._finding("firmware state", not self._defect, state),
        ]
        if not self._is_configured:
            return [*findings, self._finding("onboard estimate", False, "not set up, for want of poses")]
        gap, turn, speed = self._disagreement()
        detail = f"{gap:.3f} m and {math.degrees(turn):.1f} degrees from mocap, at {speed:.2f} m/s"
        return [
            *findings,
            self._finding("controller", True, "PID with the Kalman estimator, read back"),
            self._finding("onboard estimate", self._agrees(), detail),
        ]

    def _device_verdict(self) -> tuple[bool, str]:
        name, decks, wanted = self._link.device_name, self._link.decks, self.unit.profile.crazyflie
        fact = f"{name} with {', '.join(sorted(decks)) or 'no decks'}"
        if wanted.names and name not in wanted.names:
            return False, f"{fact}, but the profile is for a {wanted.names[0]}. Choose the profile that fits."
        if missing := set(wanted.decks) - decks:
            return False, f"{fact}, but the profile lists {', '.join(sorted(missing))}. Seat it, and restart the drone."
        if rivals := decks & POSITIONING_DECKS - set(wanted.decks):
            return False, f"{fact}. Take {', '.join(sorted(rivals))} off, since it would contradict mocap."
        if self._status & Status.DECK_FAULT:
            return False, f"{fact}, and a deck reports a fault. Seat it, and restart the drone."
        return True, fact

    def _own_heading(self, t: float) -> float | None:
        onboard = self._onboard(t) if self._is_configured else None
        return onboard.yaw if onboard else None

    def _serve(self) -> Iterator[None]:
        try:
            for _ in self._set_up():
                self._forward_pose()
                yield
                if self._is_closing:
                    return
            self.is_set_up = True
            while not self._is_closing or self._stops_left:
                yield
                self._send_setpoint(self._now())
                self._forward_pose()
                self._keep_logging()
        except LinkError as error:
            self.failure = str(error)
        finally:
            self._link.close()

    def _set_up(self) -> Waiting:
        link, now = self._link, self._now
        yield from link.connect()
        link.log(LOG_BLOCKS, self._receive)
        variables = sum(map(len, LOG_BLOCKS))
        yield from until(now, lambda: len(self._logged) == variables, 3.0, "it sends no log data. Restart it.")
        # The flag outlasts a landing by 2 s.
        running = "its motors are running. Stop what flies it."
        yield from until(now, lambda: not self._status & Status.FLYING, 3.0, running)
        self._is_connected = True
        yield from link.set(SETTINGS)
        yield from until(now, lambda: self.track.age(now()) < FRESH, POSE_PATIENCE, None)
        if self.track.fix is None:
            return
        # A reset takes the nose to point along +x unless told otherwise, and poses mend that too slowly.
        pose = self.track.fix.pose
        names = (f"kalman.initial{name}" for name in ("X", "Y", "Z", "Yaw"))
        yield from link.set(dict(zip(names, (*pose.position, pose.yaw), strict=True)))
        yield from link.set({"kalman.resetEstimation": 1}, verify=False)  # the firmware clears it when done
        self._is_configured, self._disagreed_at = True, now()
        yield from until(now, self._has_converged, CONVERGENCE, None)

    def _receive(self, values: Mapping[str, float]) -> None:
        self._logged = {**self._logged, **values}
        if "pm.vbat" in values:
            self._note_battery(values["pm.vbat"])
        else:
            self._heard_at = self._now()

    def _keep_logging(self) -> None:
        now = self._now()
        if now - self._heard_at > LOG_TIMEOUT and now - self._logged_at > RELOG:
            self._logged_at = now
            self._link.log(LOG_BLOCKS, self._receive)

    def _forward_pose(self) -> None:
        """Each at most once: a repeated pose tells the drone that it has stopped, and it speeds up."""
        fix = self.track.fix
        if self._is_connected and fix and fix.pose is not self._forwarded and self._now() - fix.pose.t < FRESH:
            self._forwarded = pose = fix.pose
            # A parked body is believed however it lies, but a flipped attitude would wreck the onboard estimate.
            is_sound = fix.attitude_at == pose.t and (self._trim is not None or pose.tilt <= MOST_TILT)
            self._link.send_pose(pose.position, pose.attitude if is_sound else None)

    def _send_setpoint(self, now: float) -> None:
        link, setpoint, fix = self._link, self._setpoint(now), self.track.fix
        if self._is_killed:
            link.send_emergency_stop()
        if setpoint:
            self._stops_left = STOPS
            if self._trim is None and self._is_cleared_for_take_off(now):
                self._trim = Trim(self.unit.profile.lag, now)
            if self._trim:
                is_measured = fix and fix.has_velocity and now - fix.pose.t < FRESH and now - self._heard_at < FRESH
                measured = fix.velocity if fix and is_measured else None
                link.send_setpoint(replace(setpoint, velocity=self._trim.applied(now, setpoint.velocity, measured)))
        elif self._stops_left:
            self._trim, self._stops_left = None, self._stops_left - 1
            link.send_setpoint(None)
            # An armed Brushless or Bolt idles its propellers. Other programs count on the rest being armed.
            if not self._status & Status.ARMS_ITSELF:
                link.send_arming(False)

    def _setpoint(self, now: float) -> Fly | None:
        """What to fly, or None for motors off. A drone left in the air brakes, then comes down where it is."""
        command, given_at = self._latest
        if self._is_killed or not isinstance(command, Fly):
            return None
        if now - given_at < ABANDONED and not self._is_closing:
            self._landed_by = None
            return command
        if self._trim is None:
            return None
        if self._landed_by is None:
            height = max(self.track.fix.pose.position[2], 0.0) if self.track.fix else 0.0
            self._landed_by = now + UNAIDED_HOLD + height / UNAIDED_DESCENT + UNAIDED_RESERVE
        if now < given_at + UNAIDED_HOLD:
            return Fly()
        return Fly((0.0, 0.0, -UNAIDED_DESCENT)) if now < self._landed_by else None

    def _is_cleared_for_take_off(self, now: float) -> bool:
        """Arming is asked for before every flight, since a drone disarms itself on the ground."""
        if now - self._arming_at > REARM:
            self._arming_at = now
            self._link.send_arming(True)
        is_upright = self.track.fix is not None and self.track.fix.pose.tilt <= MOST_TILT
        return bool(self._status & Status.CAN_FLY) and self._is_link_up and is_upright and self._agrees()

    @property
    def _status(self) -> Status:
        return Status(int(self._logged.get("supervisor.info", 0)))

    @property
    def _defect(self) -> str | None:
        return next((text for flag, text in _DEFECTS.items() if self._status & flag), None)

    def _onboard(self, t: float) -> RobotState | None:
        logged, ahead = self._logged, max(t - self._heard_at, 0.0)
        x, y, z, vx, vy, vz, yaw = numbers = [logged[name] for name in (*MOTION, "stateEstimate.yaw")]
        if not all(map(math.isfinite, numbers)):
            return None
        return RobotState((x + ahead * vx, y + ahead * vy, z + ahead * vz), math.radians(yaw), (vx, vy, vz))

    def _disagreement(self) -> tuple[float, float, float]:
        """Between the onboard estimate and mocap, at rest: in m, rad and m/s."""
        onboard, fix = self._onboard(self._heard_at), self.track.fix
        if onboard is None or fix is None:
            return math.inf, math.inf, math.inf
        turn = abs(math.remainder(onboard.yaw - fix.pose.yaw, math.tau))
        return math.dist(onboard.position, fix.pose.position), turn, math.hypot(*onboard.velocity)

    def _agrees(self) -> bool:
        gap, turn, speed = self._disagreement()
        return gap < AGREEMENT and turn < YAW_AGREEMENT and speed < STILL

    def _has_converged(self) -> bool:
        if not self._agrees():
            self._disagreed_at = self._now()
        return self._now() - self._disagreed_at > STEADY
