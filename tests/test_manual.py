import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import trimesh

import bow_sim
from tests.cli.conftest import cli, in_an_empty_folder  # noqa: F401

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.+?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (PROJECT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.usefixtures("simulated_time")
def test_the_tutorial_goes_from_an_empty_folder_to_a_report(cli):  # noqa: F811
    for language, block in BLOCK.findall(text_of("tutorial.md")):
        if language == "yaml":
            file = Path(block.split()[1])  # its first line names it
            assert file.exists()
            file.write_text(block)
            continue
        program, *arguments = shlex.split(block, comments=True)
        status, out, err = cli(*arguments)
        expected = re.search(r"ends with status (\d): (\w+)", block) or (None, "0", "")
        assert (program, status, expected[2] in out, "warning" in err) == ("bow-sim", int(expected[1]), True, False), (
            err
        )
    summaries = [json.loads(Path(run, "summary.json").read_text()) for run in ("planned", "simulated", "rehearsed")]
    assert [summary["backend"] for summary in summaries] == [None, "builtin", "hardware"]
    assert Path("planned/plot.png").exists()
    assert "rehearsal" in Path("rehearsed/report.html").read_text(encoding="utf-8")


def test_the_scenes_with_a_mesh_and_a_cloud_go_round_the_wall():
    wall = trimesh.creation.box(bounds=[[1.9, 0, 0], [2.1, 3, 2.5]])
    points = trimesh.sample.sample_surface(wall, 20_000, seed=0)[0]
    np.savetxt("lab.pcd", points, header=f"FIELDS x y z\nPOINTS {len(points)}\nDATA ascii", comments="")
    trimesh.Trimesh(wall.vertices[:, [0, 2, 1]] * (1000, 1000, -1000), wall.faces).export("room.obj")
    widest = []
    for language, block in BLOCK.findall(text_of("other-formats.md")):
        if language == "yaml":
            Path("scene.yaml").write_text(block)
            (robot,) = bow_sim.plan("scene.yaml").robots
            widest.append((robot.outcome, robot.trajectory[:, 2].max() > 3))
    assert widest == [("reached", True)] * 2


def anchors_in(page):
    headings = re.findall(r"^#+ (.+)$", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_and_picture_is_linked():
    broken, linked = [], set()
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)(\S+?)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
            name, _, anchor = link.partition("#")
            target = (page.parent / name).resolve() if name else page
            linked.add(target)
            if not target.exists() or (anchor and anchor not in anchors_in(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
    assert {*PAGES[1:], *(PROJECT / "docs" / "images").iterdir()} - linked == set()
