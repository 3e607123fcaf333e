"""Finding, starting and ending a simulator."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

from bow_sim.api.targets import load_target
from bow_sim.backends.coppeliasim.connection import why_unreachable
from bow_sim.backends.coppeliasim.launcher import Launch, find_program
from bow_sim.core.errors import BackendError, InputError
from bow_sim.datatypes.config import CoppeliaSimConfig
from bow_sim.datatypes.signals import Drive
from tests.coppeliasim.fixtures import config_for, free_port, skip_without_simulator
from tests.coppeliasim.helpers import opened, with_settings

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is launched by a shell script")
ROOT = Path(__file__).parents[2]


def install(folder, script="exit 0"):
    folder.mkdir(exist_ok=True)
    program = folder / "coppeliaSim.sh"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    return program


def is_listening(port):
    return why_unreachable("127.0.0.1", port, 5) is None


def closes_soon(port):
    return any(not is_listening(port) or time.sleep(0.05) for _ in range(400))


def test_the_setting_comes_first_then_the_variable_then_the_path(tmp_path, monkeypatch):
    setting, variable, on_path = (install(tmp_path / name) for name in ("a b", "variable", "path"))
    monkeypatch.setenv("COPPELIASIM_ROOT", str(variable.parent))
    monkeypatch.setenv("PATH", str(on_path.parent))
    assert find_program(CoppeliaSimConfig(path=str(setting))) == setting
    assert find_program(CoppeliaSimConfig(path=str(setting.parent))) == setting
    assert find_program(CoppeliaSimConfig()) == variable
    monkeypatch.delenv("COPPELIASIM_ROOT")
    assert find_program(CoppeliaSimConfig()) == on_path
    on_path.unlink()
    with pytest.raises(BackendError, match=r"not found.*COPPELIASIM_ROOT"):
        find_program(CoppeliaSimConfig())
    with pytest.raises(InputError, match=r"coppeliasim\.path is .*holds no CoppeliaSim"):
        find_program(CoppeliaSimConfig(path=str(on_path.parent)))
    with pytest.raises(InputError, match="on this computer"):
        find_program(CoppeliaSimConfig(host="lab-pc.invalid"))


def test_the_path_counts_from_the_config_file(tmp_path):
    (tmp_path / "config.yaml").write_text("scene: uav-open\ncoppeliasim: {path: sim}")
    assert load_target(tmp_path / "config.yaml").config.coppeliasim.path == str(tmp_path / "sim")


@pytest.mark.parametrize("window", [False, True])
def test_a_simulator_that_fails_to_start_is_quoted(tmp_path, window):
    program = install(tmp_path, 'echo "no display for $*"; exit 7')
    config = config_for(free_port(), launch=True, path=str(program), window=window)
    with pytest.raises(BackendError, match="status 7") as caught, opened(config):
        pass
    assert f"no display for {'' if window else '-H '}-GzmqRemoteApi.rpcPort={config.coppeliasim.port}" in str(
        caught.value
    )


def test_a_port_in_use_is_not_launched_on(stand_in, tmp_path):
    config = with_settings(stand_in.config, launch=True, path=str(install(tmp_path)))
    with pytest.raises(BackendError, match="already in use"), opened(config):
        pass


@pytest.mark.parametrize("is_real", [False, True], ids=["stand_in", "real_simulator"])
def test_what_was_launched_is_ended(tmp_path, is_real):
    # Like the vendor's script, this one stays as the simulator's parent.
    program = install(tmp_path, f'cd "{ROOT}"; "{sys.executable}" -m tests.coppeliasim.stand_in.server "$@"; exit')
    if is_real:
        skip_without_simulator()
    port = free_port()
    with opened(config_for(port, launch=True, path=None if is_real else str(program))) as driver:
        assert driver.hold(Drive(0.5), 0.5)[-1].position[0] > 0.15
    assert closes_soon(port)


def test_a_stubborn_simulator_does_not_outlive_a_killed_run(tmp_path):
    port = free_port()
    listener = (
        f"import socket; server = socket.create_server(('127.0.0.1', {port})); [server.accept() for _ in range(500)]"
    )
    program = install(tmp_path, f'trap "" TERM; "{sys.executable}" -c "{listener}"; exit')
    run = (
        f"import os; from {Launch.__module__} import *; "
        f"launch = Launch(CoppeliaSimConfig(port={port}, path={str(program)!r})); "
        "launch.wait_until_listening(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", run], cwd=ROOT).returncode == 9
    assert closes_soon(port)
