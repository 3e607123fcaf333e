import socket
from contextlib import closing

import pytest

import bow_sim
from bow_sim.api.check import check
from bow_sim.cli import main
from bow_sim.core.errors import BackendError, InputError
from bow_sim.datatypes.signals import RobotState
from tests.hardware.rigs import DRONE_LANE, ROVER_LANE, edit, lanes, on_rig, room


def failures(scene, rig):
    findings, _ = check(scene, on_rig(rig), connect=True)
    return {finding.subject: finding.detail for finding in findings if not finding.ok}


def unfit_drones(folder):
    names = ["fit", "flat", "upside_down", "silent", "in_pillar"]
    scene, kinds = lanes("quadrotor", names), ("low_battery", "pose_flip", "link_loss")
    faults = [{"kind": kind, "robot": name} for kind, name in zip(kinds, names[1:], strict=False)]
    placements = {robot.name: RobotState(robot.start) for robot in scene.robots}
    placements["in_pillar"] = RobotState((3.47, scene.obstacles[-1].center[1], 0.0))
    with room(scene, folder, placements, faults=faults) as (rig, _):
        return failures(scene, rig)


def mistaken_rigs(folder):
    mistakes = {
        "millimetres": lambda tree: tree["mocap"].update(to_world={"scale": 1000}),
        "y_up": lambda tree: tree["mocap"].update(to_world={"up": "y"}),
        "body": lambda tree: tree["robots"]["robot"].update(body="Body0"),
        "watchdog": lambda tree: tree["robots"]["robot"].update(ros={"needs_watchdog": True}),
    }
    with room(ROVER_LANE, folder) as (rig, _):
        text, found = rig.read_text(), {}
        for name, mistake in mistakes.items():
            rig.write_text(text)
            edit(rig, mistake)
            found[name] = failures(ROVER_LANE, rig)
        return found


def nothing_answers(folder):
    """Both servers accept a connection and say nothing, which hangs `motioncapture` with the interpreter locked."""
    with closing(socket.create_server(("127.0.0.1", 0))) as mute:
        port = mute.getsockname()[1]
        (folder / "rig.yaml").write_text(
            f"mocap: {{type: vicon, host: 127.0.0.1, port: {port}}}\nfence: {{min: [-1, -1], max: [9, 9]}}\n"
            f"robots: {{robot: {{profile: create3, uri: 'ws://127.0.0.1:{port}'}}}}"
        )
        return failures(ROVER_LANE, folder / "rig.yaml")


def refusals(folder):
    with room(DRONE_LANE, folder) as (rig, truth):
        with pytest.raises(InputError, match="confirm"):
            bow_sim.run(DRONE_LANE, config=on_rig(rig))
        declined = bow_sim.run(DRONE_LANE, config=on_rig(rig), confirm=lambda: False)
        edit(rig, lambda tree: tree["mocap"].update(to_world={"offset": [0, 0, 0.7]}))
        with pytest.raises(BackendError, match="units and axes"):
            bow_sim.run(DRONE_LANE, config=on_rig(rig), confirm=lambda: True)
        return declined, truth


@pytest.fixture(scope="module")
def checks(overlapped):
    return overlapped(rigs=mistaken_rigs, drones=unfit_drones, nothing=nothing_answers, refusals=refusals)


def test_each_unfit_drone_fails_its_own_row(checks):
    found = checks["drones"].result()
    assert found.keys() - {"upside_down: onboard estimate"} == {
        "flat: battery",
        "upside_down: attitude",
        "silent: link",
        "in_pillar: start",
    }


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [([], 0, "onboard estimate"), (["--set", "hardware.virtual.faults=[{kind: low_battery}]"], 3, "Charge it")],
)
def test_check_prints_the_table(checks, capfd, monkeypatch, flags, status, words):
    monkeypatch.setenv("COLUMNS", "160")
    with pytest.raises(SystemExit) as caught:
        main(["check", "uav-open", "--backend", "hardware", *flags])
    assert (caught.value.code or 0) == status
    assert words in capfd.readouterr().out


def test_mistakes_in_the_rig_are_named(checks):
    found = checks["rigs"].result()
    assert "robot: units and axes" in found["y_up"]
    assert found["millimetres"].keys() & {"robot: units and axes", "robot: mocap"}
    assert "so far are 'body0'" in found["body"]["robot: mocap"]
    assert list(found["watchdog"]) == ["robot: watchdog"]


def test_servers_that_never_answer_hang_nothing(checks):
    found = checks["nothing"].result()
    assert "no answer" in found["robot: mocap"]
    assert "rosbridge_server" in found["robot: link"]


def test_nothing_is_sent_to_the_motors_without_a_check_and_a_yes(checks):
    declined, truth = checks["refusals"].result()
    assert (declined.outcome, declined.cause) == ("aborted", "Nothing was armed.")
    assert not any(state["command_times"] for state in truth.of("robot"))
