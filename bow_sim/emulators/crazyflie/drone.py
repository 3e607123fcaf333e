"""The firmware on a simulated body, with the faults that can befall it."""

from collections.abc import Callable

from bow_sim.backends.builtin.body import Body
from bow_sim.backends.hardware.rig.profile import Profile
from bow_sim.emulators.crazyflie.firmware import DEVICE_NAME, Firmware
from bow_sim.emulators.crazyflie.positioning import DECKS, PositioningDeck
from bow_sim.emulators.faults import Faults

FULL, FLAT = 1.08, 0.9  # of the profile's voltages to start with, and to land at
LOG_TIMEOUT = 1.0  # s without radio after which the firmware deletes its log blocks
PAYLOAD = 0.2  # of the drone's mass


class VirtualCrazyflie:
    """The kind of drone that its profile describes, with the deck that the `source` of its pose needs.

    Both methods give the packets that reach the computer.

    Attributes:
        command_times: when each setpoint since the last report was taken in, in s on the `clock`.
    """

    def __init__(
        self,
        body: Body,
        profile: Profile,
        protocol: int,
        faults: Faults,
        clock: Callable[[], float],
        source: str = "mocap",
    ) -> None:
        self.command_times: list[float] = []
        name, decks = (*profile.crazyflie.names, DEVICE_NAME)[0], profile.crazyflie.decks
        deck = PositioningDeck(source, faults) if source in DECKS else None
        self._firmware = Firmware(body, protocol, name, (*decks, deck.name) if deck else decks, deck)
        self._battery, self._faults, self._clock = profile.battery, faults, clock
        self._in_range_at = 0.0

    @property
    def status(self) -> str:
        return self._firmware.supervisor.status

    def receive(self, packet: bytes) -> list[bytes]:
        if "link_loss" in self._faults:
            return []
        if packet[:1] == b"\x7c":
            self.command_times.append(self._clock())
        return self._delivered(self._firmware.receive(packet))

    def step(self, t: float, dt: float) -> list[bytes]:
        firmware, faults = self._firmware, self._faults
        if "link_loss" not in faults:
            self._in_range_at = t
        elif t - self._in_range_at > LOG_TIMEOUT:
            firmware.log.blocks.clear()
        firmware.battery = FLAT * self._battery.low if "low_battery" in faults else FULL * self._battery.start
        firmware.is_tethered, firmware.payload = "stall" in faults, PAYLOAD * ("payload" in faults)
        return self._delivered(firmware.step(t, dt))

    def _delivered(self, packets: list[bytes]) -> list[bytes]:
        return [] if "link_loss" in self._faults or "telemetry_loss" in self._faults else packets
