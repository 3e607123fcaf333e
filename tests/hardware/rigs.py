"""Flights on the virtual rig, with what the simulated bodies really did."""

import math
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import yaml

from bow_sim.api.launch import Operator, launched
from bow_sim.api.run import drive
from bow_sim.backends.hardware.rig.pose_settings import PoseSettings
from bow_sim.backends.hardware.virtual.adapter import Emulators, VirtualBackend, virtual_rig
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config, VirtualRigConfig
from bow_sim.datatypes.result import Result
from bow_sim.datatypes.signals import RobotState
from bow_sim.emulators.stepped import SteppedBackend
from bow_sim.geometry.audit import audit
from bow_sim.mission.steps import GoTo
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.navigation.task import Task
from bow_sim.record.flight_record import read_flight
from bow_sim.scene.schema import FLOOR, Scene
from tests.supervisor.world import DRONE, ROVER

PATIENT = {"max_pose_age": 1.0, "max_link_age": 1.5}  # a busy machine is no fault, where none is being tested
LANE = 3.0  # m
EDGE = 0.2  # m between the last lane's middle and the bounds


def lanes(model, names, length=4.0, yaw=0.0):
    """A lane along x for each robot, with a pillar near its end. Only the last runs along the bounds."""
    flies = model == "quadrotor"
    size, width = 3 if flies else 2, LANE * len(names)
    middles = [width - EDGE - LANE * index for index in reversed(range(len(names)))]
    pillar = {"type": "cylinder", "radius": 0.15} | ({"height": 2} if flies else {})
    return Scene(
        bounds={"min": (0, 0, 0)[:size], "max": (length + 1, width, 1.5)[:size]},
        obstacles=[pillar | {"center": (length - 0.3, y + 0.15, 1)[:size]} for y in middles],
        robots=[
            (DRONE if flies else ROVER)
            | {"name": name, "start": (0.5, y, 0)[:size], "goal": (length + 0.5, y - 0.1, 0.5)[:size], "yaw": yaw}
            for name, y in zip(names, middles, strict=True)
        ],
    )


DRONE_LANE, ROVER_LANE = lanes("quadrotor", ["robot"]), lanes("unicycle", ["robot"])


def on_rig(path):
    return Config(backend="hardware", hardware={"rig": str(path)}, safety=PATIENT)


class Truth(list):
    """The emulators' reports."""

    def of(self, name):
        return [report["robots"][name] | {"t": report["t"]} for report in self[:]]

    def onset(self, name):
        return next(state for state in self.of(name) if state["faults"])

    def assert_unharmed(self, name, scene):
        """Set down softly or stopped, never outside the virtual rig's fence, and nothing but the floor touched."""
        states, fence = self.of(name), virtual_rig(scene, VirtualRigConfig()).fence
        assert states[-1]["position"][2] < 0.005
        assert math.hypot(*states[-1]["velocity"]) < 0.02
        assert min(state["velocity"][2] for state in states) > -1.0
        assert {state["status"] for state in states} <= {"ready", "flying"}
        for axis, (low, high) in enumerate(zip(fence.min, fence.max, strict=True)):
            assert all(low < state["position"][axis] < high for state in states)
        assert {other for report in self[:] for robot, other in report["contacts"] if robot == name} <= {FLOOR}

    def wait_for(self, condition, name, limit=90):
        deadline = time.monotonic() + limit
        while not (self and condition(self[-1]["robots"][name])):
            assert time.monotonic() < deadline, f"{name} never got there"
            time.sleep(0.01)


class Watched(VirtualBackend):
    def __init__(self, scene, settings):
        super().__init__(scene, settings)
        self.truth, self.epoch = Truth(), math.inf

    def watch(self, report):
        super().watch(report)
        self.truth.append(report)

    def exchange(self, commands):
        frame = super().exchange(commands)
        self.epoch = min(self.epoch, self._host.now() - frame.t)
        return frame


class Stepped(Watched, SteppedBackend):
    """In simulated time. `told` may change each unit, so that the rig is wrong about the emulated device."""

    def __init__(self, scene, settings, told=None):
        super().__init__(scene, settings)
        self.told = told or (lambda unit: unit)

    def _emulate(self, rig, placements):
        emulation = super()._emulate(rig, placements)
        emulation.rig = replace(emulation.rig, units=tuple(map(self.told, emulation.rig.units)))
        return emulation


def with_ros(**changes):
    """A `told` for a rig that overrides the profile."""
    return lambda unit: replace(
        unit, profile=unit.profile.model_copy(update={"ros": unit.profile.ros.model_copy(update=changes)})
    )


def with_pose(**settings):
    """A `told` for a rig that says more of the pose's source."""
    return lambda unit: replace(unit, pose=PoseSettings(**unit.pose.model_dump(exclude_unset=True) | settings))


class Flight(NamedTuple):
    """`epoch` is the flight record's time zero on the clock of the `truth`."""

    result: Result
    truth: Truth
    record: list
    epoch: float

    def events(self, *kinds):
        return [m.content["kind"] for m in self.record if m.topic == "/events" and m.content["kind"] in kinds]

    def true_clearance(self):
        scene = self.result.scene
        states = self.truth.of(scene.robots[0].name)
        rows = np.array([(state["t"], *state["position"], state["yaw"]) for state in states])
        return audit(scene, scene.robots[0], rows[:, 0], rows[:, 1:4], yaws=rows[:, 4], floor=False).min_clearance

    def alarms(self, name):
        events = [m for m in self.record if m.topic == "/events" and m.content["robot"] == name]
        return {event.content["kind"]: self.epoch + event.t for event in events if "reaction" in event.content}


def fly(scene, record, safety=PATIENT, **virtual):
    config = Config(backend="hardware", hardware={"virtual": virtual}, safety=safety)
    with closing(Watched(scene, config.hardware.virtual)) as world:
        result = drive(scene, config, world, record=record)
    return Flight(result, world.truth, list(read_flight(record)), world.epoch)


def fly_stepped(scene, folder, safety=None, told=None, watch=Operator.watch, time_limit=3600, **virtual):
    config = Config(backend="hardware", hardware={"virtual": virtual}, safety=safety or {}, time_limit=time_limit)
    warm_up(scene, config, ignore)
    with closing(Stepped(scene, config.hardware.virtual, told)) as world:
        result = drive(scene, config, world, record=folder / "flight.mcap", operator=Operator(watch=watch))
    return Flight(result, world.truth, list(read_flight(folder / "flight.mcap")), world.epoch)


def inspected(scene, told=None, **virtual):
    """The devices' rows of the pre-flight table, in simulated time, by their subjects without the robot's name."""
    with closing(Stepped(scene, VirtualRigConfig(**virtual), told)) as world:
        world.open({robot.name: RobotState((*robot.start[:2], 0.0), robot.yaw) for robot in scene.robots})
        return {finding.subject.rpartition(": ")[2]: finding for finding in world.inspect()}


@contextmanager
def taking_orders(scene, **virtual):
    """Gives the truth, and a function that carries one order out and gives the robot's monitor."""
    config = Config(backend="hardware", hardware={"virtual": virtual})
    warm_up(scene, config, ignore)
    with (
        closing(Stepped(scene, config.hardware.virtual)) as world,
        launched(scene, config, world, ignore, None, Operator()) as launch,
    ):

        def carry_out(order, wait=1):
            launch.loop.order("robot", [GoTo(order) if isinstance(order, Task) else order])
            while not launch.loop.is_idle:
                launch.loop.step()
            for _ in range(50 * wait):
                launch.loop.step()
            return launch.loop.monitors["robot"]

        yield world.truth, carry_out


@contextmanager
def room(scene, folder, placements=None, **virtual):
    """Emulators that outlive a run, and a rig file by which bow-sim takes them for real. Gives the file and truth."""
    settings, truth = VirtualRigConfig(**virtual), Truth()
    placements = placements or {robot.name: RobotState((*robot.start[:2], 0.0), robot.yaw) for robot in scene.robots}
    with closing(Emulators(scene, virtual_rig(scene, settings), placements, settings, truth.append)) as emulators:
        rig, default = emulators.rig, "crazyflie-2.1" if scene.is_3d else "virtual-rover"
        robots = {
            unit.name: {"profile": settings.profiles.get(unit.name, default), "uri": unit.uri, "body": unit.body}
            for unit in rig.units
        }
        tree = {"mocap": rig.mocap.model_dump(mode="json"), "fence": rig.fence.model_dump(mode="json")}
        (folder / "rig.yaml").write_text(yaml.safe_dump(tree | {"robots": robots}))
        yield folder / "rig.yaml", truth


def edit(path, change):
    tree = yaml.safe_load(path.read_text())
    change(tree)
    path.write_text(yaml.safe_dump(tree))
