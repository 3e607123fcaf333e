"""`Planner` inside your own control loop. Put your robot's driver in place of `Rover`."""

import math

import bow_sim

PERIOD = 0.05  # s
LAG = 0.1  # s by which this robot's speeds trail its commands


class Rover:
    def __init__(self, x: float, y: float, yaw: float) -> None:
        self.x, self.y, self.yaw, self.speed, self.yaw_rate = x, y, yaw, 0.0, 0.0

    def measure(self) -> bow_sim.RobotState:
        velocity = (self.speed * math.cos(self.yaw), self.speed * math.sin(self.yaw), 0.0)
        return bow_sim.RobotState((self.x, self.y, 0.0), self.yaw, velocity, self.yaw_rate)

    def drive(self, command: bow_sim.Drive) -> None:
        share = 1 - math.exp(-PERIOD / LAG)
        self.speed += share * (command.speed - self.speed)
        self.yaw_rate += share * (command.yaw_rate - self.yaw_rate)
        self.yaw += self.yaw_rate * PERIOD
        self.x += self.speed * math.cos(self.yaw) * PERIOD
        self.y += self.speed * math.sin(self.yaw) * PERIOD


if __name__ == "__main__":
    scene = bow_sim.load_scene("ugv-boxes")
    planner, rover, t = bow_sim.Planner(scene, lag=LAG), Rover(*scene.robots[0].start, scene.robots[0].yaw), 0.0
    while planner.outcome is None:
        rover.drive(planner.step(rover.measure(), t))
        t += PERIOD
    print(f"{planner.outcome}: at ({rover.x:.1f}, {rover.y:.1f}) after {t:.1f} s")
