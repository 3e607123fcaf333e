"""The physics in real time, with an emulated device on each body and cameras above them."""

import math
import random
import select
import time
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from bow_sim.backends.builtin.world import TIMESTEP, World
from bow_sim.backends.hardware.profile import Profile
from bow_sim.config import VirtualRigConfig
from bow_sim.emulators.crazyflie import VirtualCrazyflie
from bow_sim.emulators.faults import Faults
from bow_sim.emulators.lidar import VirtualLidar
from bow_sim.emulators.rosbridge import RosbridgeRobot
from bow_sim.emulators.vicon import DataStreamServer, ObjectStream, Sighting
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import Scene
from bow_sim.signals import RobotState, Vec3

HOST = "127.0.0.1"
STEPS_PER_FRAME, FRAMES_PER_REPORT = 2, 2
PERIOD = STEPS_PER_FRAME * TIMESTEP  # s
LONGEST_GAP = 0.1  # s between frames
MOCAP_NOISE = 0.0002  # m
MARKER_HEIGHT = 0.03  # m above a body's origin
JUMP = 1.0  # m
UPRIGHT, FLIP = np.eye(3), np.diag([1.0, -1.0, -1.0])


class Room:
    """Everything that `bow_sim.backends.hardware.virtual` asks for.

    Attributes:
        addresses: the `mocap` port, and the robots' `uris`.
        release_at: when the moving obstacles set out, on the monotonic clock. Any thread may set it.
    """

    def __init__(self, request: dict[str, Any]) -> None:
        settings, units = VirtualRigConfig(**request["settings"]), request["units"]
        placements = {name: RobotState(**state) for name, state in request["placements"].items()}
        scene = Scene(**request["scene"])
        self._world, self._schedule = World(scene, placements), Schedule(scene)
        self._lidars = {
            robot.name: VirtualLidar(scene, robot, Profile(**units[robot.name]["profile"]).ros)
            for robot in scene.robots
            if robot.lidar
        }
        self._labels = {name: unit["body"] for name, unit in units.items()}
        self._faults: dict[str, Faults] = {}
        self._devices: dict[str, VirtualCrazyflie | RosbridgeRobot] = {}
        for name, body in self._world.bodies.items():
            profile = Profile(**units[name]["profile"])
            faults = self._faults[name] = Faults(
                (fault for fault in settings.faults if fault.robot in (None, name) and not fault.obstacle),
                placements[name].position,
            )
            if profile.model == "quadrotor":
                self._devices[name] = VirtualCrazyflie(HOST, body, settings.protocol, faults)
            else:
                self._devices[name] = rover = RosbridgeRobot(HOST, body, profile, settings.ros, faults)
                rover.lidar = self._lidars.get(name)
        self.release_at, self._anchors = math.inf, {each["body"]: each["anchor"] for each in request["obstacles"]}
        self._obstacle_faults: dict[str, Faults] = {}
        for each in request["obstacles"]:
            own = (fault for fault in settings.faults if fault.obstacle and fault.obstacle == each["name"])
            self._obstacle_faults[each["body"]] = Faults(own, each["anchor"])
        labels, port = [*self._labels.values(), *self._anchors], request["stream_to"]
        self._vicon: ObjectStream | DataStreamServer = (
            ObjectStream(HOST, port, labels) if port else DataStreamServer(HOST, labels, PERIOD)
        )
        self._random = random.Random(0)
        self._sightings: dict[str, Sighting] = {}
        self.addresses = {"mocap": self._vicon.port, "uris": {name: each.uri for name, each in self._devices.items()}}

    def run(self, tell: Callable[[dict[str, Any]], None]) -> None:
        """For ever. After a stall the physics catches up before poses are sent, unless that takes too long."""
        drones = {each.socket: each for each in self._devices.values() if isinstance(each, VirtualCrazyflie)}
        began = captured_at = time.monotonic()
        for frame in count(1):
            due = began + frame * PERIOD
            while True:
                wait = max(due - time.monotonic(), 0.0)
                if not drones:
                    time.sleep(wait)
                for ready in select.select(drones, [], [], wait)[0] if drones else ():
                    drones[ready].listen()
                if time.monotonic() >= due:
                    break
            if due > self.release_at:
                self._world.release_obstacles()
            self._step()
            now = time.monotonic()
            if now < due + PERIOD or now > captured_at + LONGEST_GAP:
                captured_at = now
                self._capture(frame)
                self._sweep()
            if frame % FRAMES_PER_REPORT == 0:
                tell(self._report(due))

    def _step(self) -> None:
        world = self._world
        for name, body in world.bodies.items():
            faults = self._faults[name]
            faults.update(world.time, body.state().position)
            body.push(faults.present["push"].acceleration if "push" in faults else (0.0, 0.0, 0.0))
            self._devices[name].step(world.time, PERIOD)
        for label, position in self._obstacle_positions().items():
            self._obstacle_faults[label].update(world.time, position)
        world.advance(STEPS_PER_FRAME)

    def _obstacle_positions(self) -> dict[str, Vec3]:
        moved = zip(self._anchors.items(), self._world.displacements, strict=True)
        return {label: (x + dx, y + dy, z + dz) for (label, (x, y, z)), (dx, dy, dz) in moved}

    def _sweep(self) -> None:
        t = self._world.time
        for lidar in self._lidars.values():
            if lidar.is_due(t):
                states = {name: body.state() for name, body in self._world.bodies.items()}
                lidar.sweep(t, states, self._schedule.sightings(self._world.drift_time))

    def _capture(self, frame: int) -> None:
        if any("mocap_loss" in faults for faults in self._faults.values()):
            self._vicon.go_down()
            return
        for name, body in self._world.bodies.items():
            (x, y, z), rotation = body.pose()
            self._film(self._labels[name], ((x, y, z + MARKER_HEIGHT), rotation), self._faults[name])
        for label, position in self._obstacle_positions().items():
            self._film(label, (position, UPRIGHT), self._obstacle_faults[label])
        self._vicon.publish(frame, self._sightings)

    def _film(self, label: str, truth: Sighting, faults: Faults) -> None:
        if "occlusion" in faults:
            self._sightings.pop(label, None)
        elif "frozen_pose" not in faults or label not in self._sightings:
            position, rotation = truth
            x, y, z = (at + self._random.gauss(0.0, MOCAP_NOISE) for at in position)
            seen = (x, y + JUMP * ("pose_jump" in faults), z)
            self._sightings[label] = seen, rotation @ FLIP if "pose_flip" in faults else rotation

    def _report(self, t: float) -> dict[str, Any]:
        """The truth at `t` s on the monotonic clock, with the contacts and commands since the last report."""
        robots = {}
        for name, body in self._world.bodies.items():
            state, device = body.state(), self._devices[name]
            arrivals, device.command_times = device.command_times, []
            robots[name] = vars(state) | {
                "status": device.status,
                "faults": list(self._faults[name].present),
                "command_times": arrivals,
            }
        contacts = [(contact.robot, contact.other) for contact in self._world.take_contacts()]
        return {"t": t, "robots": robots, "obstacles": self._obstacle_positions(), "contacts": contacts}
