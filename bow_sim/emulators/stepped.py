"""The virtual rig in simulated time: the same drivers and emulators, taking turns on one thread.

One seed gives one flight, however busy the computer is. Left out are cflib, the sockets and the mocap reader.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import count
from typing import Any

from bow_sim.backends.hardware.crazyflie.link import Link
from bow_sim.backends.hardware.host import Bridge, Host
from bow_sim.backends.hardware.rig.rig_file import MocapSettings, Rig
from bow_sim.backends.hardware.virtual.adapter import Emulation, Report, VirtualBackend, room_request
from bow_sim.datatypes.config import Fault, VirtualRigConfig
from bow_sim.datatypes.signals import RobotState
from bow_sim.emulators.crazyflie import VirtualCrazyflie
from bow_sim.emulators.crazyflie.direct_link import DirectLink
from bow_sim.emulators.room import FRAMES_PER_REPORT, PERIOD, Room
from bow_sim.emulators.rosbridge import RosbridgeRobot, Session
from bow_sim.emulators.vicon import Sighting, quaternion_of
from bow_sim.scene.schema import Scene

FRAMES_PER_PAUSE = 2  # between the steps of a driver that nothing wakes
_ENDED = object()


class SteppedHost(Host):
    """Time passes only in `sleep`. It is also the `Emulation`, in which each robot's address is its name."""

    keeps_real_time, is_running = False, True
    rig: Rig
    _room: Room
    _watch: Callable[[Report], None]

    def __init__(self) -> None:
        self._frame, self._ids = 0, count()
        self._drivers: dict[int, Iterator[None]] = {}
        self._due: dict[int, int] = {}  # each driver's next frame
        self._links: dict[str, DirectLink] = {}
        self._mocap_receivers: list[Callable[[Any], None]] = []

    def enter(self, room: Room, rig: Rig, watch: Callable[[Report], None]) -> None:
        self._room, self._watch = room, watch
        self.rig = replace(rig, units=tuple(replace(unit, uri=unit.name) for unit in rig.units))

    def now(self) -> float:
        return self._frame * PERIOD

    def sleep(self, seconds: float) -> None:
        for _ in range(round(seconds / PERIOD)):
            self._run_drivers()
            self._frame += 1
            packets, seen = self._room.step(self.now()), self._room.capture()
            if not self._room.is_computer_stalled:
                for name, link in self._links.items():
                    link.deliver(packets[name])
                for receive in self._mocap_receivers if seen is not None else ():
                    receive([self.now(), {label: _reading(each) for label, each in (seen or {}).items()}])
            if self._frame % FRAMES_PER_REPORT == 0:
                self._watch(self._room.report(self.now()))

    def start(self, name: str, steps: Iterator[None]) -> Callable[[], None]:
        number = next(self._ids)
        self._drivers[number], self._due[number] = steps, 0
        return lambda: self._due.update({number: 0})

    def crazyflie_link(self, uri: str) -> Link:
        drone = self._room.devices[uri]
        assert isinstance(drone, VirtualCrazyflie)
        link = self._links[uri] = DirectLink(drone.receive)
        return link

    def bridge(self, uri: str) -> AbstractContextManager[Bridge]:
        robot = self._room.devices[uri]
        assert isinstance(robot, RosbridgeRobot)
        return nullcontext(_DirectBridge(Session(robot)))

    def read_mocap(self, settings: MocapSettings, receive: Callable[[Any], None]) -> Callable[[], None]:
        self._mocap_receivers.append(receive)
        return lambda: self._mocap_receivers.remove(receive)

    def release_obstacles(self) -> None:
        self._room.release_at = self.now()

    def schedule(self, fault: Fault) -> None:
        """Add a fault whose `at` counts from now."""
        self._room.schedule(fault)

    def close(self) -> None:
        self._drivers.clear()

    def _run_drivers(self) -> None:
        for number, steps in tuple(self._drivers.items()):
            if self._due[number] <= self._frame and not self._room.is_computer_stalled:
                self._due[number] = self._frame + FRAMES_PER_PAUSE
                if next(steps, _ENDED) is _ENDED:
                    del self._drivers[number]


class SteppedBackend(VirtualBackend):
    def __init__(self, scene: Scene, settings: VirtualRigConfig) -> None:
        self.host = SteppedHost()
        super().__init__(scene, settings, self.host)

    def _emulate(self, rig: Rig, placements: Mapping[str, RobotState]) -> Emulation:
        room = Room(room_request(self.scene, rig, placements, self._settings), self.host.now)
        self.host.enter(room, rig, self.watch)
        return self.host


class _DirectBridge:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._waiting: deque[str | bytes] = deque()

    def send(self, message: str, /) -> None:
        self._session.receive(message)
        self._waiting.extend(self._session.poll())

    def recv(self, timeout: float | None = None) -> str | bytes:
        self._waiting.extend(self._session.poll())
        if not self._waiting:
            raise TimeoutError
        return self._waiting.popleft()


def _reading(sighting: Sighting) -> list[float]:
    """As the mocap reader gives it."""
    return [*sighting[0], *quaternion_of(sighting)]
