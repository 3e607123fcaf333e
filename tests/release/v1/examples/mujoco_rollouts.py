"""Every candidate is a MuJoCo rollout. Evaluations are dear, so BOW's few samples beat a grid over the window."""

import mujoco
import numpy as np
from numpy.typing import NDArray

import bow_sim
from bow_sim.scene.schema import Robot

# A 2 kg puck on a table, pushed by velocity servos whose force is limited.
PUCK = """
<mujoco>
  <option timestep="0.005"/>
  <worldbody>
    <body>
      <joint name="x" type="slide" axis="1 0 0" frictionloss="0.2"/>
      <joint name="y" type="slide" axis="0 1 0" frictionloss="0.2"/>
      <geom type="cylinder" size="0.2 0.05" mass="2"/>
    </body>
  </worldbody>
  <actuator>
    <velocity joint="x" kv="12" forcerange="-2 2"/>
    <velocity joint="y" kv="12" forcerange="-2 2"/>
  </actuator>
</mujoco>
"""
TOP_SPEED, ACCELERATION = 0.7, 0.9  # m/s and m/s² on each axis

SCENE = bow_sim.Scene.model_validate(
    {
        "bounds": {"min": [0, 0], "max": [6, 4]},
        "obstacles": [{"type": "cylinder", "center": [3, 2.1], "radius": 0.6}],
        "robots": [{"model": "unicycle", "radius": 0.2, "start": [1, 2], "goal": [5, 2]}],
    }
)


class Puck:
    """The state is x, y, vx and vy, and the control is a velocity."""

    def __init__(self) -> None:
        self.physics = mujoco.MjModel.from_xml_string(PUCK)
        self.data = mujoco.MjData(self.physics)

    def start(self, robot: Robot) -> NDArray[np.float64]:
        return np.array([*robot.start, 0.0, 0.0])

    def window(self, state: NDArray[np.float64], period: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        reach = ACCELERATION * period
        return np.maximum(state[2:] - reach, -TOP_SPEED), np.minimum(state[2:] + reach, TOP_SPEED)

    def step(self, state: NDArray[np.float64], control: NDArray[np.float64], dt: float) -> NDArray[np.float64]:
        mujoco.mj_resetData(self.physics, self.data)
        self.data.qpos[:], self.data.qvel[:], self.data.ctrl[:] = state[:2], state[2:], control
        mujoco.mj_step(self.physics, self.data, round(dt / self.physics.opt.timestep))
        return np.concatenate([self.data.qpos, self.data.qvel])

    def brake(self, state: NDArray[np.float64]) -> list[float]:
        return [0.0, 0.0]

    def observe(self, state: NDArray[np.float64]) -> bow_sim.RobotState:
        x, y, vx, vy = state.tolist()
        return bow_sim.RobotState((x, y, 0.0), float(np.arctan2(vy, vx)), (vx, vy, 0.0))


def plan_with(planner: str) -> tuple[bow_sim.Result, int]:
    """The result, and how many candidates were evaluated."""
    rollouts = []

    def count(rollout: NDArray[np.float64]) -> float:
        rollouts.append(rollout)
        return 0.0

    return bow_sim.plan(SCENE, planner=planner, model=Puck(), costs=[count]), len(rollouts)


if __name__ == "__main__":
    for name, planner in (("BOW", "bow"), ("9 x 9 grid", "dwa")):
        result, evaluations = plan_with(planner)
        robot = result.robots[0]
        print(
            f"{name}: {result.outcome}, {robot.length_m:.2f} m in {robot.duration_s:.1f} s; "
            f"{evaluations} evaluations, {result.plan_ms / 1000:.1f} s of planning"
        )
