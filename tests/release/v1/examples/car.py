"""A motion model of your own: a car, which cannot turn on the spot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import bow_sim
from bow_sim.scene.schema import Robot

WHEELBASE = 0.4  # m
MAX_SPEED, MAX_ACCEL = 1.0, 0.5  # m/s, m/s²
MAX_STEERING, MAX_STEERING_RATE = 0.6, 1.5  # rad, rad/s


class CarState(NamedTuple):
    x: float
    y: float
    yaw: float
    speed: float = 0.0
    steering: float = 0.0


class Car:
    """Commanded by a speed and a steering angle."""

    def start(self, robot: Robot) -> CarState:
        return CarState(robot.start[0], robot.start[1], robot.yaw)

    def window(self, state: CarState, period: float) -> tuple[list[float], list[float]]:
        reach = MAX_ACCEL * period
        return [max(state.speed - reach, 0), -MAX_STEERING], [min(state.speed + reach, MAX_SPEED), MAX_STEERING]

    def step(self, state: CarState, control: NDArray[np.float64], dt: float) -> CarState:
        speed = approach(state.speed, control[0], MAX_ACCEL * dt)
        steering = approach(state.steering, control[1], MAX_STEERING_RATE * dt)
        distance = (state.speed + speed) / 2 * dt
        turn = distance * math.tan((state.steering + steering) / 2) / WHEELBASE
        x, y = state.x + distance * math.cos(state.yaw + turn / 2), state.y + distance * math.sin(state.yaw + turn / 2)
        return CarState(x, y, state.yaw + turn, speed, steering)

    def brake(self, state: CarState) -> list[float]:
        return [0.0, state.steering]

    def observe(self, state: CarState) -> bow_sim.RobotState:
        velocity = (state.speed * math.cos(state.yaw), state.speed * math.sin(state.yaw), 0.0)
        yaw_rate = state.speed * math.tan(state.steering) / WHEELBASE
        return bow_sim.RobotState((state.x, state.y, 0.0), state.yaw, velocity, yaw_rate)


def approach(value: float, target: float, most: float) -> float:
    return min(max(target, value - most), value + most)


if __name__ == "__main__":
    result = bow_sim.plan(bow_sim.load_scene("ugv-boxes"), model=Car())
    print(f"{result.outcome}: {result.robots[0].length_m:.1f} m in {result.robots[0].duration_s:.1f} s")
