"""A Crazyflie: set up, armed, and flown by world-frame velocity setpoints."""

import math
from collections.abc import Iterator, Mapping
from enum import IntFlag
from functools import cache

from bow_sim.backends.hardware.crazyflie.estimator import BATTERY, FRESH, STATUS, LogBlocks
from bow_sim.backends.hardware.crazyflie.link import LinkError, Waiting, until
from bow_sim.backends.hardware.crazyflie.trim import Trim
from bow_sim.backends.hardware.device import ABANDONED, Device
from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.mocap.track import Fix
from bow_sim.backends.hardware.pose_sources.interface import DronePoseSource
from bow_sim.backends.interface import Finding, Health
from bow_sim.datatypes.signals import Fly, RobotState

SETTINGS = {
    "stabilizer.controller": 1,  # PID; under Mellinger a drone on velocity setpoints sinks
    "stabilizer.estimator": 2,  # Kalman; the default ignores poses
}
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


@cache
def _defect_in(status: Status) -> str | None:
    """Cached, since flags are slow and this is asked with every frame."""
    return next((text for flag, text in _DEFECTS.items() if status & flag), None)


class CrazyflieDevice(Device[DronePoseSource]):
    def __init__(self, pose: DronePoseSource, host: Host) -> None:
        super().__init__(pose, host)
        self._link = host.crazyflie_link(self.unit.uri)
        self._log_blocks: LogBlocks = {}
        self._is_connected = False
        self._trim: Trim | None = None  # of the flight under way
        self._stops_left = 0
        self._logged_at = self._arming_at = -math.inf
        self._landed_by: float | None = None
        self._reckoned: tuple[Fix | None, RobotState] | None = None  # the last pose, and where it has flown since

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        state, health = super().observe(t)
        if state and health.is_dead_reckoned:
            self._reckoned = self.pose.fix, RobotState(state.position, state.yaw)
        elif self._reckoned and self._trim is None and self._reckoned[0] is self.pose.fix:
            state = self._reckoned[1]  # it came down unseen, and its last pose is still one in the air
        else:
            self._reckoned = None
        return state, health.updated(defect=self._defect)

    def findings(self) -> list[Finding]:
        if self.failure or not self._is_link_up:
            return [self._finding("link", False, self.failure or "it has gone quiet. Check the radio and the drone.")]
        state = f"{self._defect}. Stand it upright and restart it." if self._defect else "ready to arm"
        return [
            self._finding("link", True, f"{self.unit.uri}, protocol {self._link.protocol}"),
            self._finding("device", *self._device_verdict()),
            self._battery_finding(self._battery or 0.0),
            self._finding("firmware state", not self._defect, state),
            self._finding("controller", True, "PID with the Kalman estimator, read back"),
            self.pose.estimator_finding(),
        ]

    def _device_verdict(self) -> tuple[bool, str]:
        name, decks, wanted = self._link.device_name, self._link.decks, self.unit.profile.crazyflie
        fact = f"{name} with {', '.join(sorted(decks)) or 'no decks'}"
        if wanted.names and name not in wanted.names:
            return False, f"{fact}, but the profile is for a {wanted.names[0]}. Choose the profile that fits."
        if missing := set(wanted.decks) - decks:
            return False, f"{fact}, but the profile lists {', '.join(sorted(missing))}. Seat it, and restart the drone."
        if problem := self.pose.deck_problem(decks):
            return False, f"{fact}. {problem}"
        if self._status & Status.DECK_FAULT:
            return False, f"{fact}, and a deck reports a fault. Seat it, and restart the drone."
        return True, fact

    def _serve(self) -> Iterator[None]:
        try:
            for _ in self._set_up():
                if self._is_connected:
                    self.pose.attend(self._link, is_flying=False)
                yield
                if self._is_closing:
                    return
            self.is_set_up = True
            while not self._is_closing or self._stops_left:
                yield
                self._send_setpoint(self._now())
                self.pose.attend(self._link, is_flying=self._trim is not None)
                self._keep_logging()
        except LinkError as error:
            self.failure = str(error)
        finally:
            self._link.close()

    def _set_up(self) -> Waiting:
        link, now = self._link, self._now
        yield from link.connect()
        self._log_blocks = self.pose.connect(link.decks)
        link.log(self._log_blocks, self._receive)
        variables, telemetry = sum(map(len, self._log_blocks)), self.pose.telemetry
        yield from until(now, lambda: len(telemetry.values) == variables, 3.0, "it sends no log data. Restart it.")
        # The flag outlasts a landing by 2 s.
        running = "its motors are running. Stop what flies it."
        yield from until(now, lambda: not self._status & Status.FLYING, 3.0, running)
        self._is_connected = True
        yield from link.set(SETTINGS)
        yield from self.pose.set_up(link)

    def _receive(self, block: Mapping[str, float]) -> None:
        now = self._now()
        self.pose.telemetry.note(block, now)
        if BATTERY in block:
            self._note_battery(block[BATTERY])
        else:
            self._heard_at = now
            self.pose.note_motion(now)

    def _keep_logging(self) -> None:
        now = self._now()
        if now - self._heard_at > LOG_TIMEOUT and now - self._logged_at > RELOG:
            self._logged_at = now
            self._link.log(self._log_blocks, self._receive)

    def _send_setpoint(self, now: float) -> None:
        link, setpoint, fix = self._link, self._setpoint(now), self.pose.fix
        if self._is_killed:
            link.send_emergency_stop()
        elif self._trim:
            setpoint = self.pose.until_touchdown(setpoint)
        if setpoint:
            self._stops_left = STOPS
            if self._trim is None and self._is_cleared_for_take_off(now):
                self._trim = Trim(self.unit.profile.lag, now)
            if self._trim:
                is_measured = fix and fix.has_velocity and now - fix.pose.t < FRESH and now - self._heard_at < FRESH
                measured = fix.velocity if fix and is_measured else None
                velocity = self.pose.to_drone(self._trim.applied(now, setpoint.velocity, measured))
                link.send_setpoint(Fly(velocity, setpoint.yaw_rate))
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
            height = max(self.pose.fix.pose.position[2], 0.0) if self.pose.fix else 0.0
            self._landed_by = now + UNAIDED_HOLD + height / UNAIDED_DESCENT + UNAIDED_RESERVE
        if now < given_at + UNAIDED_HOLD:
            return Fly()
        return Fly((0.0, 0.0, -UNAIDED_DESCENT)) if now < self._landed_by else None

    def _is_cleared_for_take_off(self, now: float) -> bool:
        """Arming is asked for before every flight, since a drone disarms itself on the ground."""
        if now - self._arming_at > REARM:
            self._arming_at = now
            self._link.send_arming(True)
        return bool(self._status & Status.CAN_FLY) and self._is_link_up and self.pose.allows_take_off

    @property
    def _status(self) -> Status:
        return Status(int(self.pose.telemetry.values.get(STATUS, 0)))

    @property
    def _defect(self) -> str | None:
        return _defect_in(self._status)
