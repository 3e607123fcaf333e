import subprocess
import sys
from unicodedata import normalize

import pytest
import yaml
from pydantic import ValidationError

from bow_sim import InputError, Scene, load_scene
from bow_sim.formats import files, yaml_tree
from tests.damage import refusals
from tests.files.samples import DOORWAY, HALL, PAPER_STYLE, TETRAHEDRON, with_obstacle


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_scene(path)
    message = str(caught.value)
    assert "\n" not in message
    return message


def test_values_and_defaults_arrive(write):
    scene = load_scene(write(DOORWAY))
    assert [obstacle.type for obstacle in scene.obstacles] == ["box", "cylinder", "polygon"]
    assert scene.obstacles[0].size == (0.2, 2.5)
    robot = scene.robots[0]
    assert (robot.waypoints, robot.margin, robot.limits.max_accel) == (((9, 3, 0),), 0.05, 0.5)


def test_a_scene_without_a_name_takes_its_files(write):
    assert load_scene(write(HALL, "Große Halle.yaml")).name == "Große Halle"


def test_loading_imports_nothing_heavy():
    code = "import sys, bow_sim; bow_sim.load_scene('uav-window'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"numba", "trimesh", "matplotlib", "scipy"}.isdisjoint(modules)


SAME_SCENE = {
    "byte-order mark": DOORWAY.encode("utf-8-sig"),
    "UTF-16": DOORWAY.encode("utf-16"),
    "UTF-16 without a mark": DOORWAY.encode("utf-16-be"),
    "UTF-32": DOORWAY.encode("utf-32"),
    "CRLF": DOORWAY.replace("\n", "\r\n"),
    "code page in a comment": ("# Tür\n" + DOORWAY).encode("cp1252"),
    "exponent": DOORWAY.replace("0.001", "1e-3"),
    "leading zero": DOORWAY.replace("[10, 6]", "[010, 6]"),
    "quoted numbers": DOORWAY.replace("0.3", '"0.3"').replace("version: 1", "version: '1'"),
    "letter case": DOORWAY.replace("unicycle", "Unicycle").replace("box", "BOX").replace("true", "TRUE"),
    "no-break spaces": DOORWAY.replace(" ", "\xa0"),
    "document marks": f"---\n{DOORWAY}---\n",
    "empty heading": DOORWAY + "planner:\n",
    "alias": DOORWAY.replace("[1, 3]", "[1, &y 3]").replace("[9, 3]", "[9, *y]"),
    "merge": DOORWAY.replace("{type: cylinder,", "{<<: {type: cylinder, radius: 9},"),
}


@pytest.mark.parametrize("form", SAME_SCENE)
def test_the_way_a_file_is_saved_does_not_matter(write, form):
    assert load_scene(write(SAME_SCENE[form], "saved.yaml")) == load_scene(write(DOORWAY))


@pytest.mark.parametrize(
    ("written", "name"), [("no", "no"), ("2024", "2024"), ("Tür 门", "Tür 门"), (r'"\ud83d\ude81"', "\U0001f681")]
)
def test_a_name_stays_as_written(write, written, name):
    assert load_scene(write(DOORWAY.replace("doorway", written))).name == name


def test_windows_1252_reads_as_the_clean_file_and_says_so(write, caplog):
    write(TETRAHEDRON, "pièces/Tür 2.obj")
    text = with_obstacle(DOORWAY, r"{type: mesh, file: pièces\Tür 2.obj}").replace("doorway", "Größe à 5 °C, São João")
    clean = load_scene(write(text))
    load_scene(write(f"# Tür\n{DOORWAY}".encode("cp1252")))
    assert not caplog.text
    assert load_scene(write(text.replace("\n", "\r\n").encode("cp1252"))) == clean
    assert "line 2: not UTF-8, so read as Windows-1252: 'name: Größe" in caplog.text
    assert load_scene(write(text.encode().replace("à".encode(), b"\xe0"))) == clean


@pytest.mark.parametrize("on_disk", ["NFC", "NFD"])
def test_accents_may_be_stored_apart_as_on_macos(write, on_disk):
    write(TETRAHEDRON, "pièces/" + normalize(on_disk, "Tür.obj"))
    text = with_obstacle(DOORWAY, "{type: mesh, file: pièces/Tür.obj}").replace("rover", "Zoë")
    assert load_scene(write(normalize("NFD", text))) == load_scene(write(text))


MISTAKES = [
    ("radius: 0.3", "raduis: 0.3", 11, "robots[0].raduis: unknown key. Did you mean 'radius'?"),
    ("max_speed", "MaxSpeed", 16, "Did you mean 'max_speed'?"),
    ("{type: box", "{typ: box", 5, "obstacles[0].typ: unknown key. Did you mean 'type'?"),
    ("type: box, ", "", 5, "obstacles[0].type: is missing"),
    ("type: cylinder", "type: cilinder", 6, "obstacles[1].type: 'cilinder' is unknown. Did you mean 'cylinder'?"),
    ("radius: 0.4", "radius:0.4", 6, "space after the colon"),
    ("unicycle", "car", 10, "robots[0].model: 'car' is unknown. The choices are unicycle, quadrotor."),
    ("    radius: 0.3\n", "", 9, "robots[0].radius: is missing"),
    ("radius: 0.3", "radius:", 11, "robots[0].radius: has no value"),
    ("radius: 0.3", "radius: 30 cm", 11, "SI units"),
    ("radius: 0.3", "radius: true", 11, "robots[0].radius: 'true' does not fit here. Write a number"),
    ("radius: 0.3", "radius: .nan", 11, "Write a finite number"),
    ("radius: 0.3", "radius: NaN", 11, "Write a finite number"),
    ("radius: 0.3", "radius: 1e999", 11, "Write a finite number"),
    ("radius: 0.3", "radius: 0,3", 11, "decimal comma"),
    ("radius: 0.4", "radius: 0,4", 6, "radius: 0,4 has a decimal comma. Write 0.4."),
    ("[5, 1.25]", "[5, 1,25]", 5, "If 1,25 has a decimal comma, write 1.25."),
    ("[5, 1.25]", "[\u22125, 1.25]", 5, "typographic"),
    ("[0.2, 2.5]", "[0.2, -2.5]", 5, "obstacles[0].size[1]: -2.5 is too small. Write a number above 0."),
    ("[1, 3]", "1", 12, "robots[0].start: '1' does not fit here. Write a list"),
    ("[1, 3]", "[1]", 12, "at least 2 numbers"),
    ("[9, 3]", "[9, 3, 1]", 13, "robots[0].goal: has 3 numbers, but `bounds` makes the scene 2-D"),
    ("goal: [9, 3]", "goals:\n      - [9, 3]\n      - [9, 3, 1]", 15, "robots[0].goals[1]: has 3 numbers"),
    ("[0.2, 2.5]", "[0.2, 2.5, 1]", 5, "obstacles[0].size: has 3 numbers"),
    ("[7, 1]", "[7, 1, 0]", 7, "obstacles[2].points[0]: the list holds 3. Give at most 2 numbers."),
    ("[7.5, 2]", "[9, 1]", 7, "obstacles[2].points: encloses no area"),
    ("[10, 6]", "[10, 0]", 3, "bounds.max: y = 0 is not above"),
    ("[10, 6]", "[10, 6, 2]", 3, "bounds.max: has 3 numbers but `min` has 2"),
    ("radius: 0.4", "radius: 0.4, height: 1", 6, "obstacles[1].height: has no meaning in 2-D"),
    ("unicycle", "quadrotor", 10, "a quadrotor needs a 3-D scene"),
    ("    goal: [9, 3]\n", "", 9, "robots[0].goal: is missing"),
    ("stop_at_goal: true", "goals: [[2, 2]]", 14, "robots[0].goals: is given as well as `goal`"),
    ("stop_at_goal: true", "stop_at_goal: maybe", 14, "Write true or false"),
    ("stop_at_goal: true", "radius: 0.2", 14, "duplicate key 'radius'"),
    ("      max_speed", "\tmax_speed", 16, "tab"),
    ("[1, 3]", "[1, 3", 13, "starts on line 12"),
    ("[1, 3]", "*home", 12, "*home is not defined"),
    ("version: 1", "```yaml", 1, "Markdown"),
    ("version: 1", "version: 2", 1, "upgrade bow-sim"),
    ("version: 1", "wind: 3\nversion: 2", 2, "upgrade bow-sim"),
    ("robots:", "---\nrobots:", 9, "second document"),
]


@pytest.mark.parametrize(("right", "wrong", "line", "words"), MISTAKES)
def test_a_mistake_is_named_with_its_file_and_line(write, right, wrong, line, words):
    path = write(DOORWAY.replace(right, wrong))
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}: ")
    assert words in message


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        (", height: 2", "", "line 3: obstacles[0].height: is missing"),
        ("quadrotor", "unicycle", "line 5: robots[0].model: a unicycle drives on the floor"),
        ("[1, 2, 1]", "[1, 2]", "line 5: robots[0].start: has 2 numbers"),
    ],
)
def test_mistakes_in_3d(write, right, wrong, words):
    assert words in refusal(write(HALL.replace(right, wrong)))


def test_a_polygon_in_3d_has_2d_points(write):
    scene = load_scene(write(with_obstacle(HALL, "{type: polygon, points: [[1, 1], [2, 1], [2, 2]]}")))
    assert scene.obstacles[0].points[2] == (2, 2)


def test_a_goal_outside_the_bounds_is_left_to_the_planner(write):
    assert load_scene(write(DOORWAY.replace("[9, 3]", "[99, 3]"))).robots[0].goal == (99, 3)


def alias_bomb():
    return "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


NOT_A_SCENE = {
    "is empty": "# nothing yet\n",
    "key: value": "- 1\n- 2\n",
    "is not text": b"\x7fELF\2\1\1\0\0\0\xff\0",
    "code page": DOORWAY.replace("doorway", "Склад").encode("cp1251"),
    "which code page": DOORWAY.replace("doorway", "Łódź").encode("cp1250"),
    "Save it as UTF-8": DOORWAY.replace("doorway", "꽹밌떡").encode("cp949"),
    "counting aliases": alias_bomb(),
    "not defined yet": "a: &a [*a]",
    "levels deep": "a: " + "[" * 100 + "]" * 100,
    "nest": "a: " + "[" * 200_000,
    "a config": "scene: uav-window",
}


@pytest.mark.parametrize("words", NOT_A_SCENE)
def test_what_is_not_a_scene_is_refused(write, words):
    path = write(NOT_A_SCENE[words])
    assert words in refusal(path).removeprefix(str(path))


def test_paths_that_cannot_be_read(write, tmp_path):
    with write("").open("wb") as file:
        file.truncate(files.MAX_TEXT_BYTES + 1)
    assert "larger than the limit of 64 MB" in refusal(tmp_path / "scene.yaml")
    assert "is a folder" in refusal(tmp_path)
    assert "does not exist. Did you mean 'scene.yaml'?" in refusal(tmp_path / "scene.yml")
    assert "cannot be read" in refusal(tmp_path / ("x" * 5000))
    assert "Did you mean 'uav-window'?" in refusal("uav-windw")


def test_the_pure_python_parser_agrees(write, monkeypatch):
    expected = load_scene(write(DOORWAY))
    monkeypatch.setattr(yaml_tree, "_LOADER", yaml.SafeLoader)
    assert load_scene(write(DOORWAY)) == expected
    assert "line 16" in refusal(write(DOORWAY.replace("      max_speed", "\tmax_speed")))


def test_scenes_built_in_python_are_checked_too():
    tree = yaml.safe_load(DOORWAY)
    with pytest.raises(ValidationError, match=r"robots\[1\].name: 'rover' is taken"):
        Scene(**tree | {"robots": tree["robots"] * 2})
    with pytest.raises(ValidationError, match="makes the scene 3-D"):
        Scene(**tree | {"bounds": {"min": (0, 0, 0), "max": (1, 1, 1)}})


@pytest.mark.parametrize("sample", [DOORWAY, HALL, PAPER_STYLE], ids=["2-D", "3-D", "paper"])
def test_random_damage_gives_a_scene_or_one_message(tmp_path, sample):
    assert 150 < len(refusals(load_scene, tmp_path / "scene.yaml", sample, 300)) < 300
