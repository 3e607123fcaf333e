"""Takes packets in and gives packets out, and flies the simulated body by its own estimate."""

import cmath
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from bow_sim.backends.builtin import autopilot, crazyflie
from bow_sim.backends.builtin.body import Body
from bow_sim.datatypes.signals import Fly, MotorsOff, RobotState
from bow_sim.emulators.crazyflie.estimator import Estimator
from bow_sim.emulators.crazyflie.positioning import PositioningDeck
from bow_sim.emulators.crazyflie.supervisor import Supervisor
from bow_sim.emulators.crazyflie.tables import LOGGED, POSITIONING_LOGGED, Log, Parameters

PARAMETERS, ATTITUDE, MEMORY, LOG, LOCALISATION, SETPOINT, SUPERVISOR, PLATFORM, LINK = 2, 3, 4, 5, 6, 7, 9, 13, 15
VELOCITY, HOVER, OLD_VELOCITY, OLD_HOVER = 8, 10, 1, 5
ARM, RECOVER, EMERGENCY_STOP, KEEP_ALIVE, STATE, REPLY = 1, 2, 3, 4, 12, 0x80
PID, KALMAN = 1, 2
HEIGHT_GAIN = 2.0  # 1/s
# The climb controller's base thrust and the hover's, as the errors in m/s that would give them; and its Kp / Ki in s.
BASE_THRUST, HOVER_THRUST, INTEGRAL_TIME = 1.44, 1.78, 1.7
DEVICE_NAME = "Crazyflie 2.1"
SELF_ARMING = (DEVICE_NAME, "Crazyflie 2.0")
FLY_AWAY = Fly((6.0, 0.0, 1.0))
LOW_VOLTAGE, LOW_POWER = 3.2, 3
ESTIMATES = tuple(f"stateEstimate.{name}" for name in ("x", "y", "z", "vx", "vy", "vz", "yaw"))
VARIANCES = tuple(f"kalman.var{name}" for name in ("X", "Y", "Z", "PX"))


class Setpoint(NamedTuple):
    """Level velocity as x + iy in m/s; then m/s up or, for a `hover` in the heading frame, the height in m."""

    level: complex
    vertical: float
    yaw_rate: float
    hover: bool


class Firmware:
    """Of the setpoints it knows velocity, hover and stop. Like an unknown one, any other cuts the motors.

    Attributes:
        battery: V. However low it is, the drone flies on.
        is_tethered: something holds the drone back from moving level.
        payload: added mass, as a share of its own.
    """

    def __init__(
        self,
        body: Body,
        protocol: int,
        name: str = DEVICE_NAME,
        decks: Sequence[str] = (),
        positioning: PositioningDeck | None = None,
    ) -> None:
        self.battery, self.is_tethered, self.payload = 4.0, False, 0.0
        self._body, self._protocol, self._name, self._decks, self._t = body, protocol, name, decks, 0.0
        self._positioning = positioning
        self._setpoint: Setpoint | None = None
        self._is_poisoned, self._integral = False, 0.0
        self.supervisor, self.parameters = Supervisor(name in SELF_ARMING), Parameters(decks)
        self.log = Log(LOGGED | POSITIONING_LOGGED if positioning else LOGGED)
        self.estimator = Estimator(body.state())

    def receive(self, packet: bytes) -> list[bytes]:
        if not packet:
            return []
        port, channel, data = packet[0] >> 4, packet[0] & 3, packet[1:]
        try:
            payload = self._answer(port, channel, data)
        except (struct.error, LookupError):
            if port == SETPOINT:  # an assertion fails, which reboots the drone
                Firmware.__init__(self, self._body, self._protocol, self._name, self._decks, self._positioning)
            return []
        # Replies built anew have the header's two link bits clear, and those made from the request keep them.
        is_built_anew = port == SUPERVISOR or (port in (PARAMETERS, MEMORY, LOG) and channel == 0)
        return [] if payload is None else [bytes([packet[0] & 0xF3 if is_built_anew else packet[0]]) + payload]

    def step(self, t: float, dt: float) -> list[bytes]:
        """Command the body for the next `dt` s, and give the log packets that are due."""
        self._t, truth, values = t, self._body.state(), self.parameters.values
        if values["kalman.resetEstimation"]:
            x, y, z, yaw = (values[f"kalman.initial{name}"] for name in ("X", "Y", "Z", "Yaw"))
            self.estimator.reset((x, y, z), yaw)
            values["kalman.resetEstimation"] = 0
        self.estimator.predict(truth, dt, values["stabilizer.estimator"] == KALMAN)
        if self._positioning:
            self._positioning.measure(self.estimator, truth, dt, self.supervisor.is_flying)
        setpoint = self._setpoint if self.supervisor.can_fly else None
        self.supervisor.update(t, float(self._body.pose()[1][2, 2]), setpoint is not None)
        self._integral *= setpoint is not None
        self._body.command(self._steer(setpoint, truth, dt) if setpoint else MotorsOff())
        return [bytes([LOG << 4 | 2]) + payload for payload in self.log.due(t, self._logged)]

    def _answer(self, port: int, channel: int, data: bytes) -> bytes | None:
        is_old = self._protocol < 12
        if port == LINK:
            return b"Bitcraze Crazyflie".ljust(30, b"\0") if channel == 1 else data
        if port == PLATFORM and channel == 1 and data[0] == 0:
            return struct.pack("<BI", 0, self._protocol)
        if port == PLATFORM and channel == 1 and data[0] == 2:
            return data[:1] + self._name.encode()[:29]
        if port == MEMORY and channel == 0:
            return bytes([data[0], 0])
        if port == LOG:
            return self.log.answer(channel, data, self._t)
        if port == PARAMETERS:
            return self.parameters.answer(channel, data)
        if port == SUPERVISOR and not is_old:
            reply = self._supervise(data)
            return reply and bytes([data[0] | REPLY]) + reply
        if port == PLATFORM and channel == 0 and data[0] in (ARM, RECOVER):
            return data[:1] + (self._supervise(data) or b"")
        if port == LOCALISATION:
            self._localise(channel, data)
        elif port == SETPOINT and channel == 1:
            self._setpoint = None  # with no high-level command to take over, the motors stop
            self.supervisor.note_end_of_setpoints()
        elif port in (SETPOINT, ATTITUDE):
            self._setpoint = self._decode(data) if port == SETPOINT else None
            self.supervisor.note_setpoint()
        return None

    def _supervise(self, data: bytes) -> bytes | None:
        supervisor = self.supervisor
        if data[0] == ARM:
            return bytes([supervisor.arm(bool(data[1])), supervisor.can_fly])
        if data[0] == RECOVER:
            return bytes([supervisor.recover()] * 2)
        if data[0] == STATE:
            return struct.pack("<H", self._bits)
        if data[0] == EMERGENCY_STOP:
            supervisor.emergency_stop()
        elif data[0] == KEEP_ALIVE:
            supervisor.keep_alive()
        return None

    def _localise(self, channel: int, data: bytes) -> None:
        if channel == 1 and data[0] in (EMERGENCY_STOP, KEEP_ALIVE):
            self._supervise(data)
        elif self.parameters.values["stabilizer.estimator"] == KALMAN and (channel == 0 or data[0] == 8):
            numbers = struct.unpack("<3f", data) if channel == 0 else struct.unpack("<7f", data[1:])
            self.estimator.correct(numbers[:3], numbers[3:] or None)
            if channel == 1:
                x, y, _ = self._body.pose()[1][:, 2]
                self.estimator.level(numbers[3:], complex(x, y), self.parameters.values["locSrv.extQuatStdDev"])

    def _decode(self, data: bytes) -> Setpoint | None:
        kind = data[0]
        if kind not in (OLD_VELOCITY, OLD_HOVER) and (kind not in (VELOCITY, HOVER) or self._protocol < 9):
            return None
        vx, vy, third, fourth = numbers = struct.unpack("<4f", data[1:])
        self._is_poisoned |= not math.isfinite(sum(numbers))  # the integrators never recover
        hover, sign = kind in (HOVER, OLD_HOVER), -1 if kind in (OLD_VELOCITY, OLD_HOVER) else 1
        if self._setpoint and self._setpoint.hover != hover:  # a change of kind clears the integrators
            self._integral = 0.0
        vertical, degrees = (fourth, third) if hover else (third, fourth)
        return Setpoint(complex(vx, vy), vertical, sign * math.radians(degrees), hover)

    def _steer(self, setpoint: Setpoint, truth: RobotState, dt: float) -> Fly:
        """The built-in autopilot knows the truth, so it is given the setpoint that leaves it the estimated error."""
        if self._is_poisoned:
            return FLY_AWAY
        if self.parameters.values["stabilizer.controller"] != PID:
            return Fly((0.0, 0.0, -1.0))
        estimator, (level, climb, yaw_rate, hover) = self.estimator, setpoint
        if hover:
            level, climb = level * cmath.rect(1.0, estimator.yaw), HEIGHT_GAIN * (climb - estimator.position[2])
        moving = complex(*truth.velocity[:2])
        wanted = moving + (level - complex(*estimator.velocity[:2])) * cmath.rect(1.0, -estimator.yaw_error)
        if self.supervisor.is_levelling:
            wanted, yaw_rate = moving * (1 - crazyflie.DRAG / autopilot.LEVEL_GAIN), 0.0
        if self.is_tethered:
            wanted = 0j
        error = climb - estimator.velocity[2]
        self._integral += error * dt / INTEGRAL_TIME
        sag = HOVER_THRUST * (1 + self.payload) - BASE_THRUST - self._integral
        return Fly((wanted.real, wanted.imag, truth.velocity[2] + error - sag), yaw_rate)

    @property
    def _bits(self) -> int:
        high_level_is_idle = 1 << 9 if self._protocol >= 12 else 0
        return self.supervisor.bits | high_level_is_idle

    def _logged(self) -> dict[str, float]:
        estimator = self.estimator
        motion = (*estimator.position, *estimator.velocity, math.degrees(estimator.yaw))
        of_deck = self._positioning.logged() if self._positioning else {}
        return {
            **dict(zip(ESTIMATES, motion, strict=True)),
            **dict.fromkeys(VARIANCES, estimator.variance),
            **of_deck,
            "pm.vbat": self.battery,
            "pm.state": LOW_POWER if self.battery < LOW_VOLTAGE else 0,
            "supervisor.info": self._bits,
        }
