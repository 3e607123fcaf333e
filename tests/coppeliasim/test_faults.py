"""Each fault ends the run with its cause, keeps the motion so far, and leaves the simulator fit for the next."""

import json
import signal
import socket
import time

import pytest

import bow_sim
from bow_sim.backends import create_backend
from bow_sim.backends.coppeliasim import blueprint, script
from bow_sim.backends.coppeliasim.connection import Connection
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Drive
from tests.backends.harness import flat_scene, rover
from tests.coppeliasim.fixtures import config_for, free_port
from tests.coppeliasim.helpers import command, opened, snapshot, user_of

SHORT_TIMEOUT = 0.3  # s


def refusal(config):
    with pytest.raises(BackendError) as caught, opened(config):
        pass
    return str(caught.value)


def assert_fit_for_another_run(simulator, before):
    assert snapshot(simulator) == before
    with opened(simulator.config) as driver:
        assert driver.hold(Drive(0.5), 0.5)[-1].position[0] > 0.15


def after_steps(monkeypatch, count, action):
    """Do something once, just before a step of the next run."""
    call, steps = Connection.call, iter(range(10**6))

    def counting(self, function, *arguments, **options):
        if function == "step" and next(steps) == count:
            action()
        return call(self, function, *arguments, **options)

    monkeypatch.setattr(Connection, "call", counting)


def kill(simulator):
    simulator.die() if hasattr(simulator, "die") else simulator.launch.end()


def test_no_simulator():
    port = free_port()
    with pytest.raises(BackendError, match=f"No CoppeliaSim is listening at 127.0.0.1:{port}.*coppeliasim.launch"):
        create_backend(flat_scene(rover()), config_for(port))


def test_another_program_on_the_port():
    with socket.create_server(("127.0.0.1", 0)) as other:
        assert "did not answer" in refusal(config_for(other.getsockname()[1], timeout=SHORT_TIMEOUT))


def test_an_unsupported_version(stand_in):
    stand_in.simulator.version = 40600
    assert "version 4.6.0, which is not supported" in refusal(stand_in.config)
    stand_in.fault = "old protocol"
    assert "version is not supported" in refusal(stand_in.config)


def test_a_missing_engine(simulator, monkeypatch):
    before = snapshot(simulator)
    with monkeypatch.context() as patch:
        patch.setattr(blueprint, "ENGINE", "physics_vortex")  # a separate, licensed install
        assert "lacks the Bullet physics engine" in refusal(simulator.config)
    assert_fit_for_another_run(simulator, before)


@pytest.mark.parametrize(
    "sabotage",
    [
        "function api.buildRobot() error('no grease') end",
        "function models.unicycle.control(robot) if #robot.setpoint > 0 then error('no grease') end end",
    ],
    ids=["building", "controller"],
)
def test_a_lua_error(simulator, monkeypatch, sabotage):
    before, source = snapshot(simulator), script.lua_source()
    with monkeypatch.context() as patch, pytest.raises(BackendError, match=r"Lua error.*no grease"):
        patch.setattr(script, "lua_source", lambda: source + sabotage)
        with opened(simulator.config) as driver:
            driver.hold(Drive(0.5), 0.5)
    assert_fit_for_another_run(simulator, before)


@pytest.mark.parametrize(("function", "word"), [("pauseSimulation", "paused"), ("stopSimulation", "stopped")])
def test_a_simulation_halted_by_hand(simulator, function, word):
    before = snapshot(simulator)
    with opened(simulator.config) as driver, user_of(simulator) as user:
        driver.hold(Drive(0.5), 0.2)
        driver.backend._session.sim._timeout = 2.0
        user.call(function)
        with pytest.raises(BackendError, match=f"simulation was {word}"):
            driver.hold(Drive(0.5), 1.0)
    assert_fit_for_another_run(simulator, before)


def test_a_pause_in_the_middle_of_a_step(stand_in):
    before = snapshot(stand_in)
    with opened(stand_in.config) as driver:
        driver.backend._session.sim._timeout = SHORT_TIMEOUT
        stand_in.fault = "endless step"
        stand_in.simulator.pauseSimulation()
        with pytest.raises(BackendError, match="simulation was paused"):
            driver.send(Drive())
    stand_in.fault = None
    assert_fit_for_another_run(stand_in, before)


def test_a_clock_that_does_not_advance(stand_in):
    with opened(stand_in.config) as driver:
        stand_in.simulator.step = lambda: None
        with pytest.raises(BackendError, match=r"advanced by -?0.000 s"):
            driver.send(Drive())


def test_a_simulator_that_hangs(stand_in):
    with opened(stand_in.config) as driver:
        driver.backend._session.sim._timeout = SHORT_TIMEOUT
        stand_in.fault = "silent"
        with pytest.raises(BackendError, match=r"did not answer sim\.step"):
            driver.send(Drive())


def test_a_simulation_that_runs_free_stops_itself(simulator):
    with opened(simulator.config) as driver, user_of(simulator) as user:
        driver.backend._session.sim.call("setStepping", False)  # as when the simulator gives up on a silent client
        assert any(user.call("getSimulationState") == 0 or time.sleep(0.02) for _ in range(1000))
        with pytest.raises(BackendError, match="heard nothing"):
            driver.send(Drive())


def test_a_simulator_that_dies_leaves_a_saved_run(simulator, monkeypatch, tmp_path, capsys):
    after_steps(monkeypatch, 60, lambda: kill(simulator))
    assert command(simulator, "run", "bugtrap-ugv", "--backend", "coppeliasim", "--out", tmp_path) == 3
    assert "quit or crashed" in capsys.readouterr().err
    assert json.loads((tmp_path / "summary.json").read_text())["outcome"] == "aborted"
    assert len((tmp_path / "trajectory.csv").read_text().splitlines()) > 40


def test_ctrl_c_keeps_the_motion_so_far(simulator, monkeypatch):
    before = snapshot(simulator)
    after_steps(monkeypatch, 60, lambda: signal.raise_signal(signal.SIGINT))
    result = bow_sim.run(bow_sim.load_scene("bugtrap-ugv"), config=simulator.config)
    assert (result.outcome, "interrupted" in result.cause) == ("aborted", True)
    assert len(result.robots[0].trajectory) > 40
    assert_fit_for_another_run(simulator, before)


def test_ctrl_c_while_an_answer_is_awaited(simulator):
    def interrupt():
        raise KeyboardInterrupt

    before = snapshot(simulator)
    with pytest.raises(KeyboardInterrupt), opened(simulator.config) as driver:
        driver.backend._session.sim._client.socket.recv = interrupt
        driver.send(Drive())
    assert_fit_for_another_run(simulator, before)
