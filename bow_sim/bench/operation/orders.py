"""What an operator asks for, and when."""

from collections.abc import Callable, Iterator
from random import Random
from typing import NamedTuple

from bow_sim.bench.operation.rooms import draw_goal, draw_waypoint
from bow_sim.bench.operation.themes import Theme
from bow_sim.datatypes.signals import Vec3
from bow_sim.scene.schema import Robot, Scene

FASTEST_RATE = 20.0  # orders per s
PAUSE = 1.3  # s between two whims, on average
PATIENT_SHARE = 0.15  # of the spells, in which the last orders are left to end by themselves
INTERRUPTED_SHARE, EMERGENCY_SHARE = 0.45, 0.03


class Order(NamedTuple):
    """An `op` of the service at `at` s, or `interrupt` for Ctrl-C. Without a `robot` it is for the whole team."""

    at: float
    op: str
    robot: str | None = None
    goal: Vec3 | None = None
    via: tuple[Vec3, ...] = ()

    def __str__(self) -> str:
        where = (f" to {self.goal}" if self.goal else "") + "".join(f" via {point}" for point in self.via)
        return f"{self.op} {self.robot or 'all'}{where}"


class _Operator:
    """Each whim gives its orders from a time on, for one robot or for all."""

    def __init__(self, chance: Random, theme: Theme, scene: Scene) -> None:
        self._chance, self._theme, self._scene = chance, theme, scene
        self._goals: dict[str, Vec3] = {}

    def goto(self, at: float, robot: Robot) -> Iterator[Order]:
        others = [goal for name, goal in self._goals.items() if name != robot.name]
        goal = self._goals[robot.name] = draw_goal(self._chance, self._theme, self._scene, robot, others)
        yield Order(at, "goto", robot.name, goal)

    def goto_via(self, at: float, robot: Robot) -> Iterator[Order]:
        via = tuple(draw_waypoint(self._chance, self._scene, robot) for _ in range(self._chance.randint(1, 2)))
        return (order._replace(via=via) for order in self.goto(at, robot))

    def take_off(self, at: float, robot: Robot) -> Iterator[Order]:
        yield Order(at, "take_off", self._name_or_all(robot))

    def stop(self, at: float, robot: Robot) -> Iterator[Order]:
        yield Order(at, "stop", self._name_or_all(robot))

    def land(self, at: float, robot: Robot) -> Iterator[Order]:
        yield Order(at, "land", self._name_or_all(robot))

    def stream(self, at: float, robot: Robot) -> Iterator[Order]:
        """Goals that follow a target, and then mostly a stop."""
        times = self._burst(at)
        first, last = (draw_waypoint(self._chance, self._scene, robot) for _ in range(2))
        for index, time in enumerate(times[:-1]):
            x, y, z = (round(a + (b - a) * index / len(times), 2) for a, b in zip(first, last, strict=True))
            yield Order(time, "goto", robot.name, (x, y, z))
        yield from self._chance.choice((self.stop, self.stop, self.land, self.goto))(times[-1], robot)

    def flurry(self, at: float, robot: Robot) -> Iterator[Order]:
        """Orders of every kind, for anyone."""
        for time in self._burst(at):
            (whim,) = self._chance.choices((self.goto, self.goto_via, self.take_off, self.stop, self.land), FLURRY)
            yield from whim(time, self._chance.choice((robot, *self._scene.robots)))

    def _burst(self, at: float) -> list[float]:
        rate = self._chance.choice((5.0, 10.0, FASTEST_RATE))
        return [at + index / rate for index in range(round(rate * self._chance.uniform(0.5, 1.5)))]

    def _name_or_all(self, robot: Robot) -> str | None:
        return self._chance.choice((robot.name, robot.name, None))


FLURRY = (10, 2, 1, 3, 0.5)  # the weights of a flurry's orders
WHIMS: dict[Callable[[_Operator, float, Robot], Iterator[Order]], float] = {
    _Operator.goto: 5,
    _Operator.goto_via: 2,
    _Operator.take_off: 1,
    _Operator.stop: 4,
    _Operator.land: 1.5,
    _Operator.stream: 3,
    _Operator.flurry: 1.5,
}


def draw_orders(chance: Random, theme: Theme, scene: Scene, until: float) -> list[Order]:
    """Every robot is sent off at once. Whims follow, and mostly Ctrl-C at `until` s."""
    operator, orders, at = _Operator(chance, theme, scene), list[Order](), theme.calm + chance.uniform(0.1, 2.5)
    climb_time = 2.2 * any(robot.flies for robot in scene.robots)  # s; a rover would be gone before a drone is up
    for robot in scene.robots:
        first = operator.take_off if robot.flies and chance.random() < 0.15 else operator.goto
        orders += first(chance.uniform(0.05, 0.2 if robot.flies else 0.2 + climb_time), robot)
    while at < until:
        (whim,) = chance.choices(list(WHIMS), list(WHIMS.values()))
        orders += whim(operator, at, chance.choice(scene.robots))
        at = max(at, orders[-1].at) + 1 / FASTEST_RATE + chance.expovariate(1 / PAUSE)
    if chance.random() > PATIENT_SHARE:
        orders = [order for order in orders if order.at < until + 0.5] + [Order(until, "interrupt")]
    return orders + _emergency(chance, until)


def draw_interrupts(chance: Random, until: float) -> list[Order]:
    """All that can be said to a plain run."""
    interrupts = [Order(chance.uniform(0.1, until), "interrupt")] if chance.random() < INTERRUPTED_SHARE else []
    return interrupts + _emergency(chance, until)


def _emergency(chance: Random, until: float) -> list[Order]:
    return [Order(chance.uniform(0.1, until), "emergency_stop")] if chance.random() < EMERGENCY_SHARE else []
