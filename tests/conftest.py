import importlib.util
import os
import signal
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A shell starts a background job with SIGINT ignored, and every child process would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that the project may not hold."""
    folder = os.environ.get("BOW_SIM_SHARED")
    if not folder:
        pytest.skip("set BOW_SIM_SHARED to the folder with the paper's scenes and judge.py")
    return Path(folder)


@pytest.fixture(scope="session")
def judge(shared):
    """The independent judge, as a module."""
    spec = importlib.util.spec_from_file_location("judge", shared / "judge.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def simulated_time(monkeypatch):
    """The virtual rig's drivers and devices take turns, so that a busy machine cannot end a rehearsal."""
    from bow_sim.emulators.stepped import SteppedBackend

    monkeypatch.setattr("bow_sim.backends.hardware.virtual.adapter.VirtualBackend", SteppedBackend)
