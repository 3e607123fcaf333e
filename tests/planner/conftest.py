import pytest

from bow_sim import Scene


@pytest.fixture
def ground():
    """Builds a 10 x 6 m scene with a unicycle that crosses it."""

    def build(obstacles=(), **robot):
        task = {} if "goals" in robot else {"goal": [9, 3]}
        robot = {"model": "unicycle", "radius": 0.3, "start": [1, 3], **task, **robot}
        return Scene(bounds={"min": [0, 0], "max": [10, 6]}, obstacles=obstacles, robots=[robot])

    return build


@pytest.fixture
def room():
    """Builds a 6 x 4 x 3 m scene with a quadrotor that crosses it."""

    def build(obstacles=(), **robot):
        task = {} if "goals" in robot else {"goal": [5, 2, 1]}
        robot = {"name": "drone", "model": "quadrotor", "radius": 0.15, "start": [1, 2, 1], **task, **robot}
        return Scene(bounds={"min": [0, 0, 0], "max": [6, 4, 3]}, obstacles=obstacles, robots=[robot])

    return build
