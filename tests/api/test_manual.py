"""The manual's pages on Python, the service and a first flight, carried out as a reader would."""

import re
import shlex
from pathlib import Path

import pytest

from bow_sim import load_scene
from bow_sim.backends.hardware.rig.rig_file import load_rig
from bow_sim.bench.service import served

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.+?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_python_page_runs(capsys):
    exec("\n".join(blocks("python.md", "python")), {})
    assert "Robot: raduis: unknown key. Did you mean 'radius'?" in capsys.readouterr().out
    assert Path("boxes.png").is_file()


def test_the_service_pages_session_runs(cli, monkeypatch):
    serve, session, *_ = blocks("service.md", "sh")
    with served(*shlex.split(serve)[2:], "--speed", 50) as service:
        monkeypatch.setenv("BOW_SIM_ADDRESS", service.address)
        for line in session.splitlines():
            assert cli(*shlex.split(line, comments=True)[1:]).status == 0, line
        names = {}
        exec(blocks("service.md", "python")[0], names)  # tests/service/test_planning.py has the other block
        with names["client"] as client:
            (drone,) = client.status().robots
    assert (drone.phase, drone.position) == ("rest", pytest.approx((1, 1, 0), abs=0.2))


def test_a_first_flight_needs_only_what_init_and_the_page_give(cli):
    assert cli("init").status == 0
    Path("my-rig.yaml").write_text(blocks("first-flight.md", "yaml")[0])
    flights = re.findall(r"^bow-sim \w+ (\S+) .*--rig (\S+)", "".join(blocks("first-flight.md", "sh")), re.MULTILINE)
    assert all(Path(target).is_file() and (rig == "virtual" or Path(rig).is_file()) for target, rig in flights)
    assert (len(flights), Path("on-robot/cmd_vel_watchdog.py").is_file()) == (6, True)
    assert load_rig(Path("my-rig.yaml"), load_scene("hover.yaml")).units[0].body == "cf1"
