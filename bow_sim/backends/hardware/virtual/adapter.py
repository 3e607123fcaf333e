"""The virtual rig: emulated devices in a process of their own, which the unchanged adapter reaches on loopback."""

import math
import socket
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from bow_sim.backends.hardware.adapter import PERIOD, HardwareBackend
from bow_sim.backends.hardware.child import Child
from bow_sim.backends.hardware.host import Host
from bow_sim.backends.hardware.rig.pose_settings import Transform
from bow_sim.backends.hardware.rig.profile import Profile, load_profile
from bow_sim.backends.hardware.rig.rig_file import Fence, MocapSettings, Rig, Unit
from bow_sim.backends.hardware.rig.tracked_obstacles import TrackedObstacle
from bow_sim.backends.hardware.virtual.poses import check_faults, rig_entry, source_of
from bow_sim.backends.interface import Contact, Frame
from bow_sim.backends.local_origin import local_origin
from bow_sim.core.errors import BackendError, InputError
from bow_sim.core.wording import quoted
from bow_sim.datatypes.config import VirtualRigConfig
from bow_sim.datatypes.signals import Command, RobotState
from bow_sim.scene.motion import Schedule, middle_of
from bow_sim.scene.schema import Robot, Scene

LOOPBACK = "127.0.0.1"
DEFAULT_PROFILES = {"quadrotor": "crazyflie-2.1", "unicycle": "virtual-rover"}
FENCE_MARGIN = 0.5  # m round the scene's bounds
START_LIMIT = 120.0  # s; a large mesh takes long to load

Report = dict[str, Any]  # see bow_sim.emulators.room


def virtual_rig(scene: Scene, settings: VirtualRigConfig) -> Rig:
    """The rig that suits the scene, as yet without addresses. Each obstacle that moves is a mocap body."""
    names = [robot.name for robot in scene.robots]
    for name in (*settings.profiles, *settings.poses, *(fault.robot for fault in settings.faults if fault.robot)):
        if name not in names:
            raise InputError(f"hardware.virtual names {quoted(name)}, but the scene's robots are {', '.join(names)}.")
    obstacles = tuple(
        TrackedObstacle(each.label, f"obstacle{i}", each.shape, middle_of(each.shape), is_grounded=not scene.is_3d)
        for i, each in enumerate(Schedule(scene).sightings(0.0))
    )
    for fault in settings.faults:
        if fault.obstacle and not any(each.shape.name == fault.obstacle for each in obstacles):
            problem = f"names the obstacle {quoted(fault.obstacle)}, but none that moves has that `name`"
            raise InputError(f"hardware.virtual {problem}. Name one so in the scene.")
    check_faults(scene, settings)
    low, high = scene.bounds.min, scene.bounds.max
    fence = Fence.model_construct(
        min=tuple(at - FENCE_MARGIN for at in low), max=tuple(at + FENCE_MARGIN for at in high), margin=FENCE_MARGIN
    )
    # A scene need have no walls, so only a rehearsal of a dead lidar takes an empty scan for a fault.
    is_open = all(fault.kind != "dead_lidar" for fault in settings.faults)
    poses = [rig_entry(source_of(robot, settings)) for robot in scene.robots]
    units = tuple(
        Unit(robot.name, "", f"body{i}", _profile_of(robot, settings), is_in_open_space=is_open, pose=poses[i])
        for i, robot in enumerate(scene.robots)
    )
    kind = settings.mocap or ("vicon" if find_spec("motioncapture") else "vicon-udp")
    needs_mocap = obstacles or any(pose.type == "mocap" for pose in poses)
    mocap = MocapSettings(type=kind, host=LOOPBACK, to_world=Transform(offset=local_origin(scene).tolist()))
    return Rig(mocap if needs_mocap else None, fence, units, obstacles)


def _profile_of(robot: Robot, settings: VirtualRigConfig) -> Profile:
    profile = load_profile(settings.profiles.get(robot.name, DEFAULT_PROFILES[robot.model]), Path())
    if profile.model != robot.model:
        raise InputError(f"hardware.virtual.profiles.{robot.name} is for a {profile.model}. Choose a {robot.model}'s.")
    return profile


def room_request(
    scene: Scene, rig: Rig, placements: Mapping[str, RobotState], settings: VirtualRigConfig
) -> dict[str, Any]:
    """What the emulators need to know, in JSON's types."""
    return {
        "scene": scene.model_dump(mode="json", exclude_none=True),
        "placements": {name: asdict(state) for name, state in placements.items()},
        "units": {
            each.name: {"body": each.body, "profile": each.profile.model_dump(mode="json")} for each in rig.units
        },
        "obstacles": [{"body": each.body, "anchor": each.anchor, "name": each.shape.name} for each in rig.obstacles],
        "settings": settings.model_dump(mode="json"),
    }


class Emulation(Protocol):
    """Emulators that run. Their `rig` has their addresses."""

    rig: Rig

    @property
    def is_running(self) -> bool: ...

    def release_obstacles(self) -> None: ...

    def close(self) -> None: ...


class Emulators:
    """An `Emulation` in a process. `watch` is given each report of what the bodies really do, on another thread."""

    def __init__(
        self,
        scene: Scene,
        rig: Rig,
        placements: Mapping[str, RobotState],
        settings: VirtualRigConfig,
        watch: Callable[[Report], None],
    ) -> None:
        kind = rig.mocap.type if rig.mocap else None
        port = _free_udp_port() if kind == "vicon-udp" else None
        request = room_request(scene, rig, placements, settings) | {"mocap": kind, "stream_to": port}
        greeting: SimpleQueue[Report] = SimpleQueue()
        # The package may be found through the working folder, which -P takes off the child's path.
        start = f"import sys; sys.path.append({str(Path(__file__).parents[4])!r}); import bow_sim.emulators.__main__"
        self._child = Child(["-c", start], lambda line: (watch if "t" in line else greeting.put)(line), request)
        try:
            addresses = self._await(greeting)
        except BaseException:
            self.close()
            raise
        self.rig = Rig(
            rig.mocap and rig.mocap.model_copy(update={"port": addresses["mocap"]}),
            rig.fence,
            tuple(replace(unit, uri=addresses["uris"][unit.name]) for unit in rig.units),
            rig.obstacles,
        )

    @property
    def is_running(self) -> bool:
        return self._child.is_running

    def release_obstacles(self) -> None:
        self._child.tell({"release_at": time.monotonic()})

    def close(self) -> None:
        self._child.kill()

    def _await(self, greeting: SimpleQueue[Report]) -> Report:
        for _ in range(round(START_LIMIT / 0.1)):
            was_running = self.is_running
            try:
                answer = greeting.get(timeout=0.1)
            except Empty:
                if was_running:
                    continue
                break
            if "error" in answer:
                raise BackendError(f"The virtual rig failed: {answer['error']}")
            return answer
        raise BackendError("The virtual rig did not start.")


class VirtualBackend(HardwareBackend):
    """Starts and stops the emulators, and adds what no real rig can tell: the contacts of the simulated bodies."""

    def __init__(self, scene: Scene, settings: VirtualRigConfig, host: Host | None = None) -> None:
        super().__init__(scene, virtual_rig(scene, settings), host)
        self._settings = settings
        self._emulators: Emulation | None = None
        self._reported_at, self._must_stall = math.inf, False
        self._contacts: deque[Contact] = deque(maxlen=1000)

    @property
    def is_real(self) -> bool:
        return False

    def open(self, placements: Mapping[str, RobotState]) -> Frame:
        self._emulators = self._emulate(self._rig, placements)
        self._rig = self._emulators.rig
        return super().open(placements)

    def release_obstacles(self) -> None:
        if self._emulators:
            self._emulators.release_obstacles()

    def watch(self, report: Report) -> None:
        self._contacts.extend(Contact(*pair) for pair in report["contacts"])
        self._reported_at = report["t"]
        self._must_stall = any("computer_stall" in robot["faults"] for robot in report["robots"].values())

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        while self._must_stall and self._emulators and self._emulators.is_running:
            self._host.sleep(PERIOD)
        frame = super().exchange(commands)
        if self._emulators and not self._emulators.is_running:
            raise BackendError("The virtual rig has ended unexpectedly.")
        contacts = {self._contacts.popleft(): None for _ in range(len(self._contacts))}
        return replace(frame, contacts=tuple(contacts)) if contacts else frame

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._emulators:
                self._emulators.close()

    def _emulate(self, rig: Rig, placements: Mapping[str, RobotState]) -> Emulation:
        return Emulators(self.scene, rig, placements, self._settings, self.watch)

    def _note_stall(self, seconds: float) -> None:
        """The emulators run on this computer too."""
        super()._note_stall(max(seconds, self._host.now() - self._reported_at))


def _free_udp_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
