"""`bow-sim` as a process, with a rig file, against emulators that outlive it."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from bow_sim.record.flight_record import read_flight
from tests.hardware.rigs import PATIENT, lanes, room

pytestmark = pytest.mark.skipif(os.name != "posix", reason="signals a process group")

SCENE = lanes("quadrotor", ["drone"])


def signalled(*signals, flags=("--yes",)):
    def job(folder):
        (folder / "scene.yaml").write_text(SCENE.model_dump_json(exclude_none=True))
        with room(SCENE, folder) as (rig, truth):
            command = [sys.executable, "-m", "bow_sim", "run", folder / "scene.yaml", "--backend", "hardware", *flags]
            with subprocess.Popen(
                [*command, "--set", f"safety={PATIENT}", "--rig", rig, "--out", folder / "run", "--json"],
                cwd=Path(__file__).parents[2],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            ) as process:
                try:
                    process.stdin.write("y\n")
                    process.stdin.flush()
                    truth.wait_for(lambda state: state["position"][0] > 1.2, "drone")
                    for number in signals:
                        time.sleep(0.2)
                        sent_at = time.monotonic()
                        os.killpg(process.pid, number)  # as a terminal does
                    out, err = process.communicate(timeout=60)
                finally:
                    process.kill()
            truth.wait_for(lambda state: state["status"] != "flying", "drone")
        record = list(read_flight(folder / "run" / "flight.mcap"))
        return SimpleNamespace(status=process.returncode, out=out, err=err, truth=truth, record=record, sent_at=sent_at)

    return job


@pytest.fixture(scope="module")
def runs(overlapped):
    return overlapped(
        ctrl_c=signalled(signal.SIGINT, flags=()),
        term=signalled(signal.SIGTERM, signal.SIGTSTP),
        twice=signalled(signal.SIGINT, signal.SIGINT),
        kill=signalled(signal.SIGKILL),
    )


@pytest.mark.parametrize("name", ["ctrl_c", "term"])
def test_a_signal_lands_the_drone_and_keeps_the_run(runs, name):
    run = runs[name].result()
    assert (run.status, json.loads(run.out)["outcome"]) == (1, "aborted"), run.err
    assert "Traceback" not in run.err
    run.truth.assert_unharmed("drone", SCENE)


def test_yes_skips_the_question_but_not_the_check(runs):
    asked, unasked = runs["ctrl_c"].result().err, runs["term"].result().err
    assert asked.index("onboard estimate") < asked.index("Arm the robots?")
    assert "onboard estimate" in unasked
    assert "Arm the robots?" not in unasked


def test_a_second_ctrl_c_is_the_emergency_stop(runs):
    run = runs["twice"].result()
    locked = next(state for state in run.truth.of("drone") if state["status"] == "locked")
    assert locked["t"] - run.sent_at < 0.5
    assert locked["position"][2] > 0.1
    assert run.status == 1, run.err
    cause = "The run was interrupted. A second Ctrl-C made an emergency stop. drone fell from about "
    assert json.loads(run.out)["cause"].startswith(cause)


def test_sigkill_loses_less_than_the_last_second_of_the_record(runs):
    run = runs["kill"].result()
    last_x = [message for message in run.record if message.topic == "/drone/pose"][-1].content["pose"]["position"]["x"]
    states = run.truth.of("drone")
    assert run.sent_at - next(state["t"] for state in states if state["position"][0] > last_x) < 1
    assert states[-1]["status"] == "locked"
