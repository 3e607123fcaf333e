from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from bow_sim import Outcome, load_scene
from bow_sim.report.palette import FAINT_OBSTACLE, OBSTACLE, robot_colours
from bow_sim.report.plot import figure_of, write_plot
from bow_sim.scene.motion import ObstaclePath
from bow_sim.scene.schema import Box, Scene, Sphere
from tests.files.samples import DOORWAY, HALL, TETRAHEDRON, straight_result, with_obstacle


def colours_at(figure, axes, points):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1]
    return [to_hex(image[row, column] / 255) for column, row in axes.transData.transform(points).astype(int)]


def test_every_obstacle_type_is_drawn_where_it_is(write):
    write(TETRAHEDRON, "tetra.obj")
    text = DOORWAY
    for obstacle in (
        "{type: sphere, center: [1, 5], radius: 0.5}",
        "{type: box, center: [8, 5], size: [2, 0.3], yaw: 0.5}",
        "{type: mesh, file: tetra.obj, offset: [1, 1]}",
    ):
        text = with_obstacle(text, obstacle)
    figure = figure_of(straight_result(load_scene(write(text))))
    inside = [(5, 1), (3, 4), (7.5, 1.4), (1, 5.3), (8.7, 5.38), (1.3, 1.3)]
    outside = [(8.7, 4.62), (1.8, 1.8)]
    assert colours_at(figure, figure.axes[0], inside + outside) == [OBSTACLE] * 6 + ["#ffffff"] * 2


def test_the_path_and_the_guide_have_the_robots_colour_and_the_speed_a_chart(write):
    result = straight_result(load_scene(write(DOORWAY)), rows=3)
    guide = np.array([(1.0, 3, 0), (5, 4, 0), (9, 3, 0)])
    figure = figure_of(replace(result, robots=(replace(result.robots[0], guide=guide),)))
    plan, chart = figure.axes
    assert colours_at(figure, plan, [result.robots[0].trajectory[1, 1:3] - (1, 0)]) == robot_colours(["rover"])
    assert any(np.array_equal(line.get_xydata(), guide[:, :2]) for line in plan.lines)
    assert (chart.get_ylabel(), chart.lines[0].get_ydata().tolist()) == ("speed (m/s)", [0, 0.5, 1])


def test_axes_in_utm_count_from_a_whole_kilometre():
    east, north = 388_090, 3_948_990
    robot = {"model": "unicycle", "radius": 0.2, "start": (east + 1, north + 1), "goal": (east + 9, north + 1)}
    bounds, box = {"min": (east, north), "max": (east + 10, north + 6)}, Box(center=(east + 5, north + 4), size=(1, 1))
    figure = figure_of(straight_result(Scene(bounds=bounds, obstacles=[box], robots=[robot])))
    plan = figure.axes[0]
    assert colours_at(figure, plan, [(east + 5.45, north + 4), (east + 5.55, north + 4)]) == [OBSTACLE, "#ffffff"]
    assert (plan.get_xlabel(), plan.get_ylabel()) == ("x (m from 388000)", "y (m from 3949000)")
    assert {"90", "100"} <= {label.get_text() for label in plan.get_xticklabels()}


def test_3d_views_fade_what_the_path_passes_over(write):
    text = with_obstacle(HALL, "{type: box, center: [5, 2, 0.25], size: [1, 2, 0.5]}")
    text = with_obstacle(text, "{type: sphere, center: [2, 0.7, 1], radius: 0.4}")
    text = with_obstacle(text, "{type: polygon, points: [[6, 3], [7, 3], [7, 4]]}")
    figure = figure_of(straight_result(load_scene(write(text))))
    perspective, top, side, _ = figure.axes
    assert perspective.name == "3d"
    assert colours_at(figure, top, [(3, 3), (2, 0.7), (6.8, 3.3), (5, 2.7)]) == [OBSTACLE] * 3 + [FAINT_OBSTACLE]
    assert colours_at(figure, side, [(3, 1.7), (5, 0.25)]) == [FAINT_OBSTACLE, OBSTACLE]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [DOORWAY, HALL], ids=["2-D", "3-D"])
def test_a_run_that_never_moved_is_drawn_with_its_cause(write, tmp_path, text):
    scene = load_scene(write(text)).model_copy(update={"name": "门 $x_$", "obstacles": ()})
    result = straight_result(scene, rows=1, outcome=Outcome.NO_PATH, cause=r"Blocked by $\foo$.", clearance=None)
    write_plot(result, tmp_path / "plot.png")
    title, details = (line.get_text() for line in figure_of(result).texts)
    assert title == "门 $x_$: no_path"
    assert details.endswith(result.cause)


def test_a_short_path_in_a_vast_world_fills_the_view(write):
    scene = load_scene(write(DOORWAY.replace("[10, 6]", "[1000, 1000]")))
    left, right = figure_of(straight_result(scene)).axes[0].get_xlim()
    assert left < 1 and 9 < right < 15


def test_thousands_of_obstacles_are_all_in_the_flat_views(write):
    centers = np.random.default_rng(0).uniform(0, [8, 4, 3], (3000, 3))
    boxes = tuple(Box(center=tuple(center), size=(0.05, 0.05, 0.05)) for center in centers)
    perspective, top, *_ = figure_of(
        straight_result(load_scene(write(HALL)).model_copy(update={"obstacles": boxes}))
    ).axes
    assert sum(len(drawn.get_paths()) for drawn in top.collections) == 3000
    assert "nearest the path" in perspective.get_title()


@pytest.mark.parametrize("is_scripted", [True, False], ids=["scripted", "tracked"])
def test_a_moving_obstacle_is_drawn_where_it_came_closest(write, is_scripted):
    """The robot passes x = 7 at 2.175 s, just as it overtakes the ball."""
    ball = Sphere(center=(2.65, 4.5), radius=0.4, velocity=(2, 0))
    result = straight_result(load_scene(write(DOORWAY)).model_copy(update={"obstacles": (ball,) * is_scripted}))
    if not is_scripted:
        result = replace(result, tracked=(ObstaclePath("ball", ball, np.array([[0, 0, 0, 0], [3, 6, 0, 0]])),))
    figure = figure_of(result)
    then, at_first = colours_at(figure, figure.axes[0], [(7, 4.75), (2.65, 4.75)])
    assert then != at_first == "#ffffff"
    arrow, label, *_ = figure.axes[0].texts
    assert (arrow.xy[0] > arrow.xyann[0], label.get_text()) == (True, "2.2 s")


def test_a_team_is_named_and_summed_up_in_a_line_that_fits(write):
    one = straight_result(load_scene(write(DOORWAY)))
    names = [f"robot {number}" for number in range(8)]
    scene = one.scene.model_copy(update={"robots": [one.scene.robots[0].model_copy(update={"name": n}) for n in names]})
    figure = figure_of(replace(one, scene=scene, robots=one.robots * 8))
    labels = {label.get_text(): label.get_color() for label in figure.axes[0].texts}
    assert labels == {
        name + end: colour for name, colour in zip(names, robot_colours(names), strict=True) for end in ("", ": goal")
    }
    assert [line.get_color() for line in figure.axes[1].lines] == robot_colours(names)
    assert "8 of 8 reached · 64.00 m together in 2.9 s" in figure.texts[1].get_text()
    assert figure.texts[1].get_window_extent(FigureCanvasAgg(figure).get_renderer()).x1 < figure.bbox.x1
