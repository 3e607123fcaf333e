"""The faults that befall a spell, and what each takes from a robot."""

import cmath
import math
from enum import Flag, auto
from random import Random
from typing import NamedTuple

from bow_sim.bench.operation.themes import Theme
from bow_sim.datatypes.signals import Vec3
from bow_sim.scene.schema import Scene

PLANNER = "planner"  # it raises
FAULT_COUNTS = {0: 20, 1: 35, 2: 25, 3: 20}  # each with its weight
PLANNER_SHARE, CLUSTERED_SHARE = 0.2, 0.6
SHORTEST, SURELY_NOTICED = 0.1, 0.5  # s
PUSH = 3.0  # m/s²


class Loss(Flag):
    NOTHING = 0
    POSES = auto()
    COMMANDS = auto()
    FOOTING = auto()  # it is pushed or held


class Kind(NamedTuple):
    """A kind of fault.

    Attributes:
        victim: `robot`, `team` or `person`.
        longest: s that it lasts, unless it is one of the `lasting_share` that last for good.
    """

    weight: float
    loss: Loss
    victim: str = "robot"
    longest: float = 3.0
    lasting_share: float = 0.2


KINDS = {
    "occlusion": Kind(5, Loss.POSES),
    "frozen_pose": Kind(1.5, Loss.POSES),
    "pose_jump": Kind(1, Loss.POSES),
    "pose_flip": Kind(1, Loss.POSES),
    "mocap_loss": Kind(1, Loss.POSES, "team"),
    "link_loss": Kind(3, Loss.COMMANDS),
    "telemetry_loss": Kind(2, Loss.NOTHING),
    "computer_stall": Kind(1, Loss.COMMANDS, "team", lasting_share=0.0),
    "low_battery": Kind(2, Loss.NOTHING, lasting_share=1.0),
    "stall": Kind(1, Loss.FOOTING),
    "push": Kind(1.5, Loss.FOOTING, longest=0.4, lasting_share=0.0),
    "draught": Kind(0.5, Loss.FOOTING, lasting_share=0.0),
    "hidden_person": Kind(3, Loss.NOTHING, "person"),
    PLANNER: Kind(0, Loss.NOTHING, lasting_share=0.5),  # drawn apart, on top of the others
}


class Mishap(NamedTuple):
    """One of the `KINDS`, from `at` s on for `duration` s.

    Attributes:
        victim: the name of a robot or a person, or None for the whole team.
        acceleration: of a push; m/s², world frame.
    """

    at: float
    kind: str
    victim: str | None = None
    duration: float = math.inf
    acceleration: Vec3 = (0.0, 0.0, 0.0)

    def __str__(self) -> str:
        lasting = f"{self.duration:.2f} s" if math.isfinite(self.duration) else "good"
        return f"{self.kind} of {self.victim or 'all'} for {lasting}"

    def befalls(self, name: str) -> bool:
        return self.victim in (None, name)


def draw_mishaps(chance: Random, theme: Theme, scene: Scene, until: float) -> list[Mishap]:
    """They begin at up to about `until` s. Most follow hard on the one before, and so meet the reaction to it."""
    robots, people = [robot.name for robot in scene.robots], [each.name for each in scene.obstacles if each.moves]
    weights = [kind.weight * (kind.victim != "person" or bool(people)) for kind in KINDS.values()]
    (count,) = chance.choices(list(FAULT_COUNTS), list(FAULT_COUNTS.values()))
    names = [*theme.opening, *[PLANNER] * (chance.random() < PLANNER_SHARE and not theme.opening)]
    names += chance.choices(list(KINDS), weights, k=max(count - len(theme.opening), 0))
    mishaps, at = list[Mishap](), chance.uniform(*theme.window)
    robot = chance.choice(scene.robots).name
    if theme.stacked_share == 1:  # the highest, since each goal takes the lowest level that is free
        robot = next((each.name for each in reversed(scene.robots) if each.flies), robot)
    for index, name in enumerate(names):
        if index < len(theme.opening):
            at += chance.uniform(0.0, 0.5) * bool(index)
        elif index and chance.random() < CLUSTERED_SHARE:
            at, robot = at + chance.uniform(0.0, 0.7), chance.choice((robot, chance.choice(robots)))
        else:
            at, robot = chance.triangular(0.0, until, until / 4), chance.choice(robots)
        kind = KINDS[name]
        victim = chance.choice(people) if kind.victim == "person" else robot if kind.victim == "robot" else None
        shortest = SURELY_NOTICED if name == PLANNER or index < len(theme.opening) else SHORTEST
        duration = shortest * (kind.longest / shortest) ** chance.random()
        push = cmath.rect(PUSH * (name == "push"), chance.uniform(0.0, math.tau))
        is_lasting = chance.random() < kind.lasting_share
        mishaps.append(Mishap(at, name, victim, math.inf if is_lasting else duration, (push.real, push.imag, 0.0)))
    return mishaps
