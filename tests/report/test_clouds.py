"""Point clouds in the pictures."""

from itertools import product

import numpy as np
import pytest

from bow_sim.report import palette, run_folder
from bow_sim.report.clouds import Cloud, cloud_of, covered, dots_of
from bow_sim.report.page import contents
from bow_sim.report.plot import figure_of
from bow_sim.report.replay import read_run
from bow_sim.scene.schema import Scene
from tests.files.samples import straight_result
from tests.files.test_plot import colours_at


def room(folder, axes=3):
    """6 by 4 by 2.5 m, with walls, a ceiling, a pillar at (3, 3) and a table top at (4.5, 1)."""
    points = np.array(list(product(*(np.arange(0.05, side, 0.1) for side in (6, 4, 2.5)))))
    x, y, z = points.T
    is_shell = (np.minimum(x, y) < 0.1) | (x > 5.9) | (y > 3.9) | (z > 2.4)
    is_table = (np.hypot(x - 4.5, y - 1) < 0.4) & (abs(z - 0.45) < 0.01)
    points = points[is_shell | (np.hypot(x - 3, y - 3) < 0.3) | is_table]
    fields = "".join(f"property float {axis}\n" for axis in "xyz")
    np.savetxt(
        folder / "room.ply",
        points,
        "%.2f",
        header=f"ply\nformat ascii 1.0\nelement vertex {len(points)}\n{fields}end_header",
        comments="",
    )
    robot = {"model": "quadrotor" if axes == 3 else "unicycle", "radius": 0.1}
    return Scene(
        bounds={"min": (0, 0, 0)[:axes], "max": (6, 4, 3)[:axes]},
        obstacles=[{"type": "points", "file": folder / "room.ply", "voxel": 0.1}],
        robots=[robot | {"start": (1, 2, 1.2)[:axes], "goal": (5, 2, 1.2)[:axes]}],
    )


def test_the_plot_looks_through_a_rooms_ceiling_and_walls(tmp_path):
    figure = figure_of(straight_result(room(tmp_path)))
    _, top, side, _ = figure.axes
    assert colours_at(figure, top, [(3, 3), (4.5, 1), (1.5, 1)]) == [
        palette.OBSTACLE,
        palette.FAINT_OBSTACLE,
        "#ffffff",
    ]
    assert colours_at(figure, side, [(3, 2), (1.5, 2)]) == [palette.FAINT_OBSTACLE, "#ffffff"]


@pytest.mark.parametrize(("axes", "form"), [(2, "image"), (3, "dots")])
def test_the_report_draws_a_cloud(tmp_path, axes, form):
    run_folder.save(straight_result(room(tmp_path, axes), rows=3), tmp_path)
    (solid,) = contents([read_run(tmp_path)])["solids"]
    assert form in solid


def test_dots_fill_their_boxes_and_keep_to_their_number(tmp_path):
    cloud = cloud_of(room(tmp_path))
    dots = dots_of(cloud, 500)
    assert len(dots) == 500
    assert ((cloud.low <= dots[:, None]) & (dots[:, None] <= cloud.high)).all(axis=2).any(axis=1).all()
    assert len(np.unique(dots_of(Cloud(np.zeros((1, 3)), np.array([[1.0, 2.0, 3.0]])), 500), axis=0)) == 6


def test_rectangles_cover_the_pixels_that_they_touch():
    low, high = np.array([(0.5, 0.5), (-9, 2.1), (7, 7)]), np.array([(1.5, 0.6), (0.2, 9), (8, 8)])
    assert covered(low, high, np.zeros(2), 1.0, (3, 4)).tolist() == [[1, 1, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0]]
