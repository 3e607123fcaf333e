"""The built-in simulator with a saboteur in it, and scenes to be sabotaged in."""

import math
from contextlib import closing
from dataclasses import replace

from bow_sim.api.run import drive
from bow_sim.backends.builtin import BuiltinBackend
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.signals import MotorsOff
from bow_sim.mission.warm_up import warm_up
from bow_sim.scene.schema import FLOOR, Scene

LIMITS = {"max_speed": 1.0, "max_accel": 1.5, "max_yaw_rate": 2.0, "max_yaw_accel": 4.0}
DRONE = {"name": "drone", "model": "quadrotor", "radius": 0.1, "goal_radius": 0.15, "limits": LIMITS}
ROVER = {"name": "rover", "model": "unicycle", "radius": 0.17, "goal_radius": 0.15, "limits": LIMITS}

# The drone has to cross the table, so a fault at x = 2 finds it with no floor below.
OVER_A_TABLE = Scene(
    bounds={"min": (0, 0, 0), "max": (5, 2, 1.5)},
    obstacles=[{"type": "box", "center": (2.5, 1, 0.15), "size": (1.6, 2, 0.3)}],
    robots=[DRONE | {"start": (0.5, 1, 0), "goal": (4.5, 1, 0.6)}],
)
PAST_A_PILLAR = Scene(
    bounds={"min": (0, 0), "max": (5, 2)},
    obstacles=[{"type": "cylinder", "center": (3.2, 0.9), "radius": 0.2}],
    robots=[ROVER | {"start": (0.5, 1), "goal": (4.5, 1)}],
)


class Sabotaged(BuiltinBackend):
    """Once the first robot has passed x = `at`, `seen` may change each frame and `sent` each set of commands."""

    def __init__(self, scene, at=2.0, seen=None, sent=None, once=None):
        super().__init__(scene)
        self.name, self.at, self.seen, self.sent, self.once = scene.robots[0].name, at, seen, sent, once
        self.truth, self.commands, self.began = [], [], None

    def exchange(self, commands):
        self.commands.append(commands)
        if self.began and self.sent:
            commands = {name: self.sent(command, self.since) for name, command in commands.items()}
        frame = super().exchange(commands)
        self.truth.append(frame)
        if self.began is None and frame.states[self.name].position[0] > self.at:
            self.began = frame
            if self.once:
                self.once()
        return self.seen(self, frame) if self.began and self.seen else frame

    @property
    def since(self):
        return self.truth[-1].t - self.began.t

    def with_health(self, frame, health):
        return replace(frame, health={self.name: health})


def fly(world, scene, record=None, **config):
    config = Config(**config)
    warm_up(scene, config, ignore)
    with closing(world):
        return drive(scene, config, world, record=record)


def assert_came_to_no_harm(world, scene, fence=0.0):
    """On the simulated body: at rest on the floor, softly, never over `fence` m out, and nothing else touched."""
    assert math.hypot(*world.began.states[world.name].velocity) > 0.5, "the fault was meant to come in motion"
    for robot in scene.robots:
        states = [frame.states[robot.name] for frame in world.truth]
        assert states[-1].position[2] < 0.005
        assert math.hypot(*states[-1].velocity) < 0.02
        assert min(state.velocity[2] for state in states) > -0.8
        for axis, (low, high) in enumerate(zip(scene.bounds.min, scene.bounds.max, strict=True)):
            assert all(low - fence <= state.position[axis] <= high + fence for state in states)
        assert world.commands[-1][robot.name] == MotorsOff()
    assert {contact.other for frame in world.truth for contact in frame.contacts} <= {FLOOR}
