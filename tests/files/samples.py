"""Small files for the tests to read, and to spoil."""

import io

import numpy as np
from PIL import Image

from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome, Result, RobotResult
from bow_sim.scene.schema import in_3d

DOORWAY = """\
version: 1
name: doorway
bounds: {min: [0, 0], max: [10, 6]}
obstacles:
  - {type: box, center: [5, 1.25], size: [0.2, 2.5], yaw: 0.001}
  - {type: cylinder, center: [3, 4], radius: 0.4}
  - {type: polygon, points: [[7, 1], [8, 1], [7.5, 2]]}
robots:
  - name: rover
    model: unicycle
    radius: 0.3
    start: [1, 3]
    goal: [9, 3]
    stop_at_goal: true
    limits:
      max_speed: 1.0
"""

HALL = """\
bounds: {min: [0, 0, 0], max: [8, 4, 3]}
obstacles:
  - {type: cylinder, center: [3, 3, 1], radius: 0.4, height: 2}
robots:
  - {model: quadrotor, radius: 0.15, start: [1, 2, 1], goal: [7, 2, 1]}
"""

PAPER_STYLE = """\
name: "yard"
max_speed: 0.8
min_speed: -0.1
max_yawrate: 0.5
max_accel: 0.4
max_dyawrate: 1.5
dt: 0.05
predict_time: 2.0
pref_speed_index: 6
num_samples: 7
goal_radius: 0.2
robot_radius: 0.3
obstacle_length: 0.5
v_reso: 0.01
start: [1.5, 2, 0.7]
goal: [6, 9]
boundary: [0, 10, -1, 8]
obstacles: [[3, 3], [4., 5.]]
triangles:
  - [[7, 1], [8, 1], [7.5, 2]]
"""

FLOOR_MAP = """\
image: floor.pgm
resolution: 0.1
origin: [-1, 2, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""

TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n"


def with_obstacle(text, obstacle):
    return text.replace("obstacles:\n", f"obstacles:\n  - {obstacle}\n")


def straight_result(scene, rows=30, outcome=Outcome.REACHED, cause="", config=None, clearance=0.25):
    """A result that goes from the start to the last goal in a straight line, speeding up."""
    robot = scene.robots[0]
    trajectory = np.zeros((rows, 9))
    trajectory[:, 0] = 0.1 * np.arange(rows)
    trajectory[:, 1:4] = np.linspace(in_3d(robot.start), robot.waypoints[-1], rows)
    trajectory[:, 5] = np.linspace(0, 1, rows)
    robots = (RobotResult(robot.name, outcome, cause, trajectory, clearance),)
    return Result(scene, config or Config(), None, robots, plan_ms=1.5)


def image_bytes(pixels, form="PPM"):
    """From a Pillow image, or from rows of grey levels, top row first."""
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(np.array(pixels, np.uint8))
    image.save(file := io.BytesIO(), form)
    return file.getvalue()


def floor_pixels():
    """6 m by 4 m at 0.1 m a cell: a wall from the bottom, and an unknown patch from the top. The edges are free."""
    pixels = np.full((40, 60), 254, np.uint8)
    pixels[15:, 18:20] = 0
    pixels[:22, 36:42] = 205
    return pixels
