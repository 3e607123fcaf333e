"""What the planner needs from a motion model.

Every model writes its state as a row of `ROW_WIDTH` numbers in the world frame: position (m) and yaw (rad, not
wrapped), their rates, and their accelerations.
"""

from typing import Any, NamedTuple, Protocol

from bow_sim.compilation import Floats
from bow_sim.signals import Vec3

POSITION, YAW, VELOCITY, YAW_RATE, ACCELERATION, YAW_ACCEL = slice(0, 3), 3, slice(4, 7), 7, slice(8, 11), 11
ROW_WIDTH = 12
REST = 1e-9  # rates below this are rounding

State = Any  # each model's own NamedTuple
Control = tuple[float, ...]


class Window(NamedTuple):
    """The dynamic window: a box of controls, and a `top_speed` in m/s that none may exceed."""

    low: Control
    high: Control
    top_speed: float


class Model(Protocol):
    """A robot's dynamics under its limits. Durations are in s, and vectors in the world frame."""

    @property
    def max_speed(self) -> float: ...

    @property
    def max_accel(self) -> float: ...

    def load(self, row: Floats) -> State:
        """The state that a row holds."""

    def store(self, state: State, row: Floats) -> None:
        """Write the state into a row."""

    def position_of(self, state: State) -> Vec3: ...

    def velocity_of(self, state: State) -> Vec3: ...

    def commanded_speed(self, state: State) -> float:
        """The speed in m/s at which the robot would settle if its command stopped changing."""

    def step(self, state: State, control: Control, dt: float) -> State:
        """One RK4 step, approaching the commanded velocities as fast as the limits allow."""

    def braking(self, state: State, dt: float) -> Control:
        """The control that stops the robot. It depends on the state alone, so a tail's tail is the same tail."""

    def at_rest(self, state: State) -> bool: ...

    def stopping_distance(self, state: State) -> float:
        """No less than the length in m of the braking tail."""

    def tail_stride(self, state: State, shortest: float) -> float:
        """The longest step, but no less than `shortest`, with which the braking tail can be predicted well."""

    def response_time(self) -> float:
        """How long the speed trails its command, beyond the time to accelerate."""

    def window(self, state: State, period: float, speed_cap: float) -> Window:
        """The controls reachable within `period`, slowing towards `speed_cap` in m/s where that is exceeded."""

    def control_at(self, window: Window, point: Floats) -> Control:
        """The control at a point of the window, given in the unit cube."""

    def holding(self, state: State) -> Control:
        """The control that keeps the present velocities."""

    def pursuing(self, state: State, window: Window, offset: Vec3, remaining: float, period: float) -> Control:
        """A control that heads for the point `offset` m away, with `remaining` m to go in all."""

    def turning_cost(self, state: State, direction: Vec3, remaining: float) -> float:
        """The distance in m that turning towards the unit `direction` forfeits."""

    def cornering_speed(self, radius: float) -> float:
        """The fastest speed in m/s round a bend of this radius in m."""


def position_in(row: Floats) -> Vec3:
    x, y, z = row[POSITION].tolist()
    return (x, y, z)
