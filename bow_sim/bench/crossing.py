"""Drives `Planner` across one episode of walkers, as a user's own loop would, with a robot that has no lag."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bow_sim.api.planner import Planner
from bow_sim.bench import walkers
from bow_sim.bench.crowd_scenes import crowd_tree
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Outcome
from bow_sim.datatypes.signals import Command, Drive, Fly, RobotState, Scan, Sighting
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mapping.scanner import SCAN_PERIOD, Scanner
from bow_sim.scene.motion import STILL, Schedule, gap_to
from bow_sim.scene.schema import Limits, Scene, in_3d

RATE = 20  # Hz at which the planner is called
NOISE = 0.02  # m, the deviation of each noisy position along x and along y
VELOCITY_WINDOW = 0.3  # s of noisy positions that a velocity is fitted to
EXACT, NOISY, LIDAR = "exact", "2 cm noise", "lidar"

Sensor = Callable[[int, RobotState, Sequence[Sighting]], tuple[Scan | None, Sequence[Sighting]]]


class Crossing(NamedTuple):
    """How it ended, after how many s, at what speed in m/s, and the ms that each call of the planner took."""

    outcome: Outcome
    duration: float
    speed: float
    step_ms: list[float]


def cross(episode: Floats, model: str, sensing: str, config: Config) -> Crossing:
    """It ends at the first contact, at the goal, when the planner gives up, or with the episode.

    Args:
        episode: as `walkers` gives it.
        sensing: the planner is told each walker's `EXACT` or `NOISY` place and velocity, or has only a `LIDAR`.
    """
    tree = crowd_tree(episode, model)
    tree["robots"][0]["lidar"] = {} if sensing == LIDAR else None
    scene = Scene.model_validate(tree)
    (robot,), schedule, sense = scene.robots, Schedule(scene), _sensor(sensing, scene, config.seed)
    planner = Planner(scene.model_copy(update={"obstacles": ()}), config=config)
    state, steps = RobotState(in_3d(robot.start), robot.yaw), round((len(episode) - 1) * walkers.PERIOD * RATE)
    step_ms: list[float] = []

    def ended(outcome: Outcome, step: int) -> Crossing:
        return Crossing(outcome, step / RATE, math.hypot(*state.velocity), step_ms)

    for step in range(steps):
        truth = schedule.sightings(step / RATE)
        if any(gap_to(walker, robot, state.position, state.yaw) < 0 for walker in truth):
            return ended(Outcome.COLLISION, step)
        if math.dist(state.position, robot.waypoints[0]) < robot.goal_radius:
            return ended(Outcome.REACHED, step)
        scan, seen = sense(step, state, truth)
        began = time.perf_counter()
        command = planner.step(state, step / RATE, scan, sightings=seen)
        step_ms.append((time.perf_counter() - began) * 1e3)
        if planner.outcome is not None and planner.outcome != Outcome.REACHED:
            return ended(planner.outcome, step)
        state = _obeying(command, state, robot.limits)
    return ended(Outcome.TIMEOUT, steps)


def _sensor(sensing: str, scene: Scene, seed: int) -> Sensor:
    if sensing == NOISY:
        return _NoisyPositions(seed)
    if sensing == LIDAR:
        (robot,), stride = scene.robots, round(SCAN_PERIOD * RATE)
        scanner = Scanner(scene, robot, Obstacles(scene))
        return lambda step, state, truth: (None if step % stride else scanner.scan({robot.name: state}, truth), ())
    return lambda step, state, truth: (None, truth)


class _NoisyPositions:
    """A detector of positions alone. A velocity is the slope of the latest ones, or zero until there are enough."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 2])
        times = np.arange(round(VELOCITY_WINDOW * RATE) + 1) / RATE
        self._slope = np.polyfit(times, np.eye(len(times)), 1)[0]
        self._recent: deque[Floats] = deque(maxlen=len(times))

    def __call__(self, step: int, state: RobotState, truth: Sequence[Sighting]) -> tuple[None, list[Sighting]]:
        places = self._random.normal([walker.displacement for walker in truth], (NOISE, NOISE, 0.0))
        self._recent.append(places)
        is_full = len(self._recent) == len(self._slope)
        velocities = np.tensordot(self._slope, self._recent, 1) if is_full else np.zeros_like(places)
        return None, [
            replace(walker, displacement=in_3d(place), velocity=in_3d(velocity))
            for walker, place, velocity in zip(truth, places.tolist(), velocities.tolist(), strict=True)
        ]


def _obeying(command: Command, state: RobotState, limits: Limits) -> RobotState:
    """The state one call later. The robot takes up the command as fast as its acceleration limits allow."""
    wanted_yaw_rate = command.yaw_rate if isinstance(command, Drive | Fly) else 0.0
    most = limits.max_yaw_accel / RATE
    yaw_rate = state.yaw_rate + min(max(wanted_yaw_rate - state.yaw_rate, -most), most)
    yaw, most = state.yaw + yaw_rate / RATE, limits.max_accel / RATE
    if isinstance(command, Drive):
        speed = state.velocity[0] * math.cos(state.yaw) + state.velocity[1] * math.sin(state.yaw)
        speed += min(max(command.speed - speed, -most), most)
        velocity = np.array([speed * math.cos(yaw), speed * math.sin(yaw), 0.0])
    else:
        change = np.subtract(command.velocity if isinstance(command, Fly) else STILL, state.velocity)
        velocity = state.velocity + change * most / max(math.hypot(*change), most)
    return RobotState(in_3d((state.position + velocity / RATE).tolist()), yaw, in_3d(velocity.tolist()), yaw_rate)
