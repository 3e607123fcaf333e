"""The physics, with an emulated device on each body and cameras above them."""

import math
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from bow_sim.backends.builtin.world import TIMESTEP, World
from bow_sim.backends.hardware.rig.profile import Profile
from bow_sim.backends.hardware.virtual.poses import source_of
from bow_sim.backends.local_origin import local_origin
from bow_sim.datatypes.config import Fault, VirtualRigConfig
from bow_sim.datatypes.signals import RobotState, Vec3
from bow_sim.emulators.crazyflie import VirtualCrazyflie
from bow_sim.emulators.faults import JUMP, Faults
from bow_sim.emulators.lidar import VirtualLidar
from bow_sim.emulators.rosbridge import RosbridgeRobot
from bow_sim.emulators.vicon import Sighting
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Scene

STEPS_PER_FRAME, FRAMES_PER_REPORT = 2, 2
PERIOD = STEPS_PER_FRAME * TIMESTEP  # s
MOCAP_NOISE = 0.0002  # m
MARKER_HEIGHT = 0.03  # m above a body's origin
_COS, _SIN = math.cos(math.radians(8)), math.sin(math.radians(8))
UPRIGHT, FLIP = np.eye(3), np.diag([1.0, -1.0, -1.0])
TILT = np.array([[1.0, 0.0, 0.0], [0.0, _COS, -_SIN], [0.0, _SIN, _COS]])
DRAUGHT, GUSTS, GUST_PERIOD = 0.4, 0.15, 4.0  # m/s² along y, m/s² and s


class Room:
    """It knows neither sockets nor real time. The `request` comes from `bow_sim.backends.hardware.virtual.adapter`.

    Attributes:
        devices: by robot name.
        labels: the names of the mocap bodies.
        release_at: when the moving obstacles set out, in s on the `clock`. Any thread may set it.
    """

    def __init__(self, request: dict[str, Any], clock: Callable[[], float]) -> None:
        settings, units = VirtualRigConfig(**request["settings"]), request["units"]
        placements = {name: RobotState(**state) for name, state in request["placements"].items()}
        scene = Scene(**request["scene"])
        self._world, self._schedule = World(scene, placements), Schedule(scene)
        self._mocap_origin = local_origin(scene).tolist()
        self._labels = {name: unit["body"] for name, unit in units.items()}
        self._lidars: list[VirtualLidar] = []
        self._faults: dict[str, Faults] = {}
        self.devices: dict[str, VirtualCrazyflie | RosbridgeRobot] = {}
        for robot in scene.robots:
            name, body, profile = robot.name, self._world.bodies[robot.name], Profile(**units[robot.name]["profile"])
            faults = self._faults[name] = Faults(
                (fault for fault in settings.faults if fault.robot in (None, name) and not fault.obstacle),
                placements[name].position,
            )
            source = source_of(robot, settings)
            if profile.flies:
                self.devices[name] = VirtualCrazyflie(body, profile, settings.protocol, faults, clock, source)
            else:
                self.devices[name] = rover = RosbridgeRobot(body, profile, settings.ros, faults, clock, source)
                if robot.lidar:
                    rover.lidar = VirtualLidar(scene, robot, profile.ros, faults, clock)
                    self._lidars.append(rover.lidar)
        self.release_at, self._anchors = math.inf, {each["body"]: each["anchor"] for each in request["obstacles"]}
        self._obstacle_faults: dict[str, Faults] = {}
        for each in request["obstacles"]:
            own = (fault for fault in settings.faults if fault.obstacle and fault.obstacle == each["name"])
            self._obstacle_faults[each["body"]] = Faults(own, each["anchor"])
        self._obstacle_names = {each["body"]: each["name"] for each in request["obstacles"]}
        self.labels = [*self._labels.values(), *self._anchors]
        self.is_computer_stalled = self._befalls_any("computer_stall")
        self._random = random.Random(0)
        self._sightings: dict[str, Sighting] = {}

    def schedule(self, fault: Fault) -> None:
        """Add a fault whose `at` counts from now, so that it can befall a take-off too."""
        if fault.obstacle:
            victims = [self._obstacle_faults[at] for at, name in self._obstacle_names.items() if name == fault.obstacle]
        else:
            victims = [faults for name, faults in self._faults.items() if fault.robot in (None, name)]
        for faults in victims:
            faults.schedule(fault, self._world.time)

    def step(self, t: float) -> dict[str, list[bytes]]:
        """Advance by `PERIOD`, to `t` s on the clock. Gives the packets that each robot sends unasked."""
        world, packets = self._world, {}
        if t > self.release_at:
            world.release_obstacles()
        for name, body in world.bodies.items():
            faults = self._faults[name]
            faults.update(world.time, body.state().position)
            x, y, z = faults.present["push"].acceleration if "push" in faults else (0.0, 0.0, 0.0)
            draught = DRAUGHT + GUSTS * math.sin(math.tau * world.time / GUST_PERIOD) if "draught" in faults else 0.0
            body.push((x, y + draught, z))
            packets[name] = self.devices[name].step(world.time, PERIOD)
        for label, position in self._obstacle_positions().items():
            self._obstacle_faults[label].update(world.time, position)
        self.is_computer_stalled = self._befalls_any("computer_stall")
        world.advance(STEPS_PER_FRAME)
        return packets

    def capture(self) -> dict[str, Sighting] | None:
        """Sweep the lidars, and give what the cameras see in their frame, by label; None while mocap is down."""
        self._sweep()
        if self._befalls_any("mocap_loss"):
            self._sightings.clear()
            self._publish_to_ros()
            return None
        for name, body in self._world.bodies.items():
            (x, y, z), rotation = body.pose()
            self._film(self._labels[name], ((x, y, z + MARKER_HEIGHT), rotation), self._faults[name])
        for label, position in self._obstacle_positions().items():
            self._film(label, (position, UPRIGHT), self._obstacle_faults[label])
        self._publish_to_ros()
        east, north, _ = self._mocap_origin
        return {label: ((x - east, y - north, z), turn) for label, ((x, y, z), turn) in self._sightings.items()}

    def report(self, t: float) -> dict[str, Any]:
        """The truth at `t` s on the clock, with the contacts and commands since the last report."""
        robots = {}
        for name, body in self._world.bodies.items():
            state, device = body.state(), self.devices[name]
            arrivals, device.command_times = device.command_times, []
            robots[name] = vars(state) | {
                "status": device.status,
                "faults": list(self._faults[name].present),
                "command_times": arrivals,
            }
        contacts = [(contact.robot, contact.other) for contact in self._world.take_contacts()]
        return {"t": t, "robots": robots, "obstacles": self._obstacle_positions(), "contacts": contacts}

    def _befalls_any(self, kind: str) -> bool:
        return any(kind in faults.present for faults in self._faults.values())

    def _obstacle_positions(self) -> dict[str, Vec3]:
        if not self._anchors:
            return {}
        moved = zip(self._anchors.items(), self._world.displacements, strict=True)
        return {label: (x + dx, y + dy, z + dz) for (label, (x, y, z)), (dx, dy, dz) in moved}

    def _publish_to_ros(self) -> None:
        for name, device in self.devices.items():
            if isinstance(device, RosbridgeRobot):
                device.sighting = self._sightings.get(self._labels[name])

    def _sweep(self) -> None:
        t = self._world.time
        for lidar in self._lidars:
            if lidar.is_due(t):
                states = {name: body.state() for name, body in self._world.bodies.items()}
                lidar.sweep(t, states, self._schedule.sightings(self._world.drift_time))

    def _film(self, label: str, truth: Sighting, faults: Faults) -> None:
        if "occlusion" in faults:
            self._sightings.pop(label, None)
        elif "frozen_pose" not in faults or label not in self._sightings:
            position, rotation = truth[0], truth[1] @ TILT if "tilted_body" in faults else truth[1]
            (x, y, z), gauss = position, self._random.gauss
            x, y, z = x + gauss(0.0, MOCAP_NOISE), y + gauss(0.0, MOCAP_NOISE), z + gauss(0.0, MOCAP_NOISE)
            seen = (x, y + JUMP * ("pose_jump" in faults), z)
            self._sightings[label] = seen, rotation @ FLIP if "pose_flip" in faults else rotation
