"""A second client that plays the user, and small scenes."""

import json
from contextlib import closing, contextmanager

import numpy as np
import pytest

from bow_sim.backends import create_backend
from bow_sim.backends.coppeliasim.adapter import CoppeliaSimBackend
from bow_sim.backends.coppeliasim.connection import Connection
from bow_sim.cli import main
from bow_sim.record.flight_record import FlightRecorder
from tests.backends.harness import Driver, at, flat_scene, rover
from tests.coppeliasim.fixtures import PATIENCE


@contextmanager
def user_of(simulator):
    user = Connection("127.0.0.1", simulator.port, PATIENCE)
    try:
        yield user
    finally:
        user.close(take_leave=False)


def add_shape(user, kind, size, pose, alias="thing", parent=-1):
    shape = user.call("createPrimitiveShape", user.constant(f"primitiveshape_{kind}"), list(size), 0)
    user.call("setObjectAlias", shape, alias)
    user.call("setObjectPose", shape, list(pose))
    user.call("setObjectParent", shape, parent, True)
    return shape


def snapshot(simulator):
    """All that a visit must leave as it was."""
    with user_of(simulator) as user:
        objects = user.call("getObjectsInTree", user.constant("handle_scene"))
        integers = ("intparam_scene_unique_id", "intparam_scene_index", "intparam_dynamic_engine")
        floats = ("floatparam_simulation_time_step", "floatparam_physicstimestep")
        return (
            user.call("getSimulationState"),
            {each: (user.call("getObjectAlias", each, 2), user.call("getObjectMatrix", each)) for each in objects},
            [user.call("getInt32Param", user.constant(name)) for name in integers],
            [user.call("getFloatParam", user.constant(name)) for name in floats],
        )


@contextmanager
def opened(config, scene=None, placements=None):
    scene = scene or flat_scene(rover())
    with closing(create_backend(scene, config)) as backend:
        yield Driver(backend, scene, placements or {scene.robots[0].name: at(0, 0)})


def with_settings(config, **settings):
    return config.model_copy(update={"coppeliasim": config.coppeliasim.model_copy(update=settings)})


def command(simulator, *arguments):
    """The exit status of `bow-sim` with these arguments, pointed at the simulator."""
    settings = ["--set", f"coppeliasim.port={simulator.port}", "--set", f"coppeliasim.timeout={PATIENCE}"]
    try:
        main([*map(str, arguments), *settings])
    except SystemExit as end:
        return end.code


def on_each_frame(monkeypatch, action):
    """Call the action with each frame of the runs that follow, before the control loop sees it."""
    exchange = CoppeliaSimBackend.exchange

    def watched(self, commands):
        frame = exchange(self, commands)
        action(frame)
        return frame

    monkeypatch.setattr(CoppeliaSimBackend, "exchange", watched)


def run_and_read(simulator, folder, *arguments, status=0):
    """The summary of `bow-sim run`, the rows of its trajectory, and its worst tracking error in m."""
    errors, record = [0.0], FlightRecorder.add
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            FlightRecorder,
            "add",
            lambda self, sample: (errors.append(sample.tracking_error or 0), record(self, sample)),
        )
        assert command(simulator, "run", *arguments, "--out", folder / "run", "--overwrite") == status
    rows = np.loadtxt(folder / "run" / "trajectory.csv", delimiter=",", skiprows=1, usecols=range(1, 10), ndmin=2)
    return json.loads((folder / "run" / "summary.json").read_text()), rows, max(errors)
