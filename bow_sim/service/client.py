"""The Python client of `bow-sim serve`."""

import math
import os
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import zmq

from bow_sim.core.arguments import listed, number_in, path_of, public_methods, wrong_type
from bow_sim.core.errors import BackendError, InputError
from bow_sim.service.connection import Connection, Pool
from bow_sim.service.protocol import ADDRESS_VARIABLE, DEFAULT_ADDRESS, KEYS_VARIABLE, Address, Json
from bow_sim.service.replies import Event, Order, Status

if TYPE_CHECKING:
    from bow_sim.api.targets import SceneSource
    from bow_sim.datatypes.result import Result
    from bow_sim.datatypes.signals import Command, RobotState, Scan
    from bow_sim.scene.schema import Scene
    from bow_sim.scene.shapes import Shape
    from bow_sim.service.keys import ClientKeys

POLL_INTERVAL = 0.02  # s

Setting = TypeVar("Setting")


@public_methods
class Client:
    """Talks to a planner service. Threads may share one, and none waits for another's request.

    An order returns once it is over, with its outcome; with `wait=False`, as soon as it is accepted. `robot` may be
    left out if the scene has one; `stop` and `land` then apply to all. Points are in m, world frame.

    Args:
        address: HOST:PORT. By default BOW_SIM_ADDRESS, or else 127.0.0.1:7470.
        keys: the client.json that `bow-sim keys` wrote, or its folder. By default BOW_SIM_KEYS, or else none.
        timeout: s to wait for a reply. Planning and changing obstacles may take as long as they need.

    Raises:
        RequestError: from any method, if the service turns the request down.
        BackendError: from any method, if the service cannot be reached, refuses the keys or goes away.
    """

    def __init__(
        self, address: str | None = None, keys: str | os.PathLike[str] | None = None, timeout: float = 2.0
    ) -> None:
        self._timeout = number_in(timeout, "timeout", "seconds above 0 and up to 3600", math.ulp(0), 3600)
        self._address = _setting(address, ADDRESS_VARIABLE, _address_of) or Address.parse(DEFAULT_ADDRESS)
        self._keys = _setting(keys, KEYS_VARIABLE, _client_keys)
        self._pool = Pool(self._address, self._keys)
        self._planner_pools: dict[int, Pool] = {}

    @property
    def address(self) -> str:
        """HOST:PORT of the service that it commands."""
        return str(self._address)

    def status(self) -> Status:
        return Status.from_json(self._ask("status"))

    def scene(self) -> "Scene":
        """The scene being served, with its obstacles as they are now."""
        from bow_sim.scene.schema import Scene

        return Scene.model_validate(self._ask("scene", patient=True))

    def take_off(self, height: float | None = None, *, robot: str | None = None, wait: bool = True) -> Order:
        """Rise to `height` m above the floor: by default 1, or half that of a low room."""
        return self._order("take_off", wait, robot=robot, height=height)[0]

    def take_off_all(self, height: float | None = None, *, wait: bool = True) -> list[Order]:
        """As `take_off`, for every drone of a team at once."""
        return self._order("take_off", wait, all=True, height=height)

    def goto(
        self,
        goal: Sequence[float] | Sequence[Sequence[float]],
        *,
        yaw: float | None = None,
        radius: float | None = None,
        robot: str | None = None,
        wait: bool = True,
    ) -> Order:
        """Go and stop within `radius` of the goal, taking off if need be. It replaces what the robot is doing.

        Given a list of points, the robot passes within `radius` of each in turn, and stops only at the last.
        """
        items = listed(goal, "goal", "a point such as (4, 3, 1.5), in m, or a list of points")
        *via, last = items if items and not any(isinstance(item, Real | str) for item in items) else [items]
        return self._order("goto", wait, robot=robot, goal=last, via=via or None, yaw=yaw, radius=radius)[0]

    def stop(self, *, robot: str | None = None, wait: bool = True) -> list[Order]:
        """Brake along the checked path, then hover or stand."""
        return self._order("stop", wait, robot=robot)

    def land(self, *, robot: str | None = None, wait: bool = True) -> list[Order]:
        """Land the drones on clear floor, and stop the ground robots."""
        return self._order("land", wait, robot=robot)

    def emergency_stop(self) -> None:
        """Cut every motor until the service is started again. Drones fall."""
        self._ask("emergency_stop")

    def wait(self, order: Order, timeout: float = math.inf) -> Order:
        """The order once it is over, or as it stands after `timeout` s."""
        if not isinstance(order, Order):
            raise wrong_type("order", order, "one Order, as `goto` returns it. For a list of them, wait for each")
        deadline = time.monotonic() + number_in(timeout, "timeout", "seconds")
        while True:
            order = Order.from_json(self._ask("order", order=order.id))
            if order.outcome is not None or time.monotonic() >= deadline:
                return order
            time.sleep(POLL_INTERVAL)

    def add_obstacle(self, obstacle: "Shape | Mapping[str, Any]") -> None:
        """A `Box`, `Cylinder`, `Sphere` or `Polygon` with a `name` of its own, or a dict with a scene file's keys."""
        if hasattr(type(obstacle), "model_dump"):
            obstacle = cast("Shape", obstacle).model_dump(mode="json", exclude_none=True)
        if not isinstance(obstacle, Mapping):
            raise wrong_type("obstacle", obstacle, "one such as Sphere(name='lamp', center=(3, 3, 1), radius=0.2)")
        self._ask("add_obstacle", patient=True, obstacle=dict(obstacle))

    def move_obstacle(self, name: str, center: Sequence[float]) -> None:
        self._ask(
            "move_obstacle",
            patient=True,
            name=name,
            center=listed(center, "center", "a point such as (4, 3, 1.5), in m"),
        )

    def remove_obstacle(self, name: str) -> None:
        self._ask("remove_obstacle", patient=True, name=name)

    def stream(self) -> Generator[Status | Event, None, None]:
        """The status 20 times a second, and every event, from the first `next` until the service has stopped."""
        address = self._address._replace(port=self.status().stream_port)
        is_stopping = False
        with closing(Connection(address, self._keys, zmq.SUB)) as connection:
            while True:
                try:
                    topic, content = connection.receive(None)
                except BackendError:
                    if is_stopping:
                        return
                    raise
                if topic == b"state":
                    is_stopping = content["stopping"]
                    yield Status.from_json(content)
                elif topic == b"event":
                    yield Event.from_json(content)

    def plan(self, scene: "SceneSource | None" = None, seed: int | None = None, planner: str | None = None) -> "Result":
        """As `bow_sim.plan`, for the served scene or one without meshes or maps. No robot moves."""
        return _result_in(self._ask("plan", patient=True, scene=_sendable(scene), seed=seed, planner=planner))

    def planner(
        self,
        scene: "SceneSource | None" = None,
        seed: int | None = None,
        planner: str | None = None,
        *,
        lag: float = 0.0,
    ) -> "RemotePlanner":
        """As `bow_sim.Planner`, but kept by the service. No robot of the service moves."""
        opened = self._ask("open_planner", patient=True, scene=_sendable(scene), seed=seed, planner=planner, lag=lag)
        pool = Pool(self._address._replace(port=opened["port"]), self._keys)
        return RemotePlanner(self, opened["session"], self._planner_pools.setdefault(opened["port"], pool))

    def close(self) -> None:
        """Drop the connections. The robots carry on with their orders."""
        for pool in (self._pool, *self._planner_pools.values()):
            pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _order(self, op: str, wait: bool, **fields: Any) -> list[Order]:
        orders = map(Order.from_json, self._ask(op, **fields)["orders"])
        return list(map(self.wait, orders) if wait else orders)

    def _ask(self, op: str, *, patient: bool = False, **fields: Any) -> Json:
        return self._pool.ask(op, fields, None if patient else self._timeout)


@public_methods
class RemotePlanner:
    """Has the `step`, `outcome` and `cause` of a `bow_sim.Planner`."""

    def __init__(self, client: Client, session: str, pool: Pool) -> None:
        self.outcome: str | None = None
        self.cause = ""
        self._client, self._session, self._pool = client, session, pool

    def step(self, state: "RobotState", t: float, scan: "Scan | None" = None) -> "Command":
        from bow_sim.datatypes.signals import Drive, Fly, MotorsOff, RobotState, as_state, check_scan

        if not isinstance(state, RobotState):
            state = as_state(state)
        if scan is not None:
            check_scan(scan)
        answer = self._pool.ask(
            "next_command",
            {"session": self._session, "state": vars(state), "t": t, "scan": scan and _sweep_of(scan)},
            self._client._timeout,
        )
        self.outcome, self.cause, command = answer["outcome"], answer["cause"], answer["command"]
        if command["kind"] == "fly":
            velocity = command["velocity"]
            return Fly((velocity["x"], velocity["y"], velocity["z"]), command["yaw_rate"])
        return Drive(command["speed"], command["yaw_rate"]) if command["kind"] == "drive" else MotorsOff()

    def close(self) -> None:
        self._client._ask("close_planner", patient=True, session=self._session)


def _setting(given: Any, variable: str, read: Callable[[Any], Setting]) -> Setting | None:
    """From the argument, or else from the environment, as the commands take it."""
    if given is not None:
        return read(given)
    try:
        return read(value) if (value := os.environ.get(variable)) else None
    except InputError as error:
        raise InputError(f"{variable}: {error}") from None


def _address_of(text: object) -> Address:
    if not isinstance(text, str):
        raise wrong_type("address", text, f"HOST:PORT as text, such as {DEFAULT_ADDRESS!r}")
    return Address.parse(text)


def _client_keys(path: str | os.PathLike[str]) -> "ClientKeys":
    from bow_sim.service.keys import ClientKeys, read_keys

    return read_keys(path_of(path, "keys", "the path of the client.json that `bow-sim keys` wrote"), ClientKeys)


def _sweep_of(scan: "Scan") -> Json:
    ranges = [each if math.isfinite(each) else "inf" if each > 0 else None for each in map(float, scan.ranges)]
    return {key: value for key, value in vars(scan).items() if value is not None} | {"ranges": ranges}


def _sendable(scene: "SceneSource | None") -> Json | None:
    """Of a config or a folder only the scene is sent, since the service has its own settings."""
    from bow_sim.api.targets import scene_and_config

    return None if scene is None else scene_and_config(scene, None)[0].model_dump(mode="json", exclude_none=True)


def _result_in(summary: Json) -> "Result":
    import numpy as np

    from bow_sim.datatypes.config import Config
    from bow_sim.datatypes.result import Landing, Outcome, Result, RobotResult
    from bow_sim.scene.schema import Scene

    robots = tuple(
        RobotResult(
            r["name"],
            Outcome(r["outcome"]),
            r["cause"],
            np.array(r["trajectory"]),
            r["min_clearance_m"],
            landing=Landing(tuple(r["landing"]["position"]), r["landing"]["surface"]) if "landing" in r else None,
        )
        for r in summary["robots"]
    )
    scene, config = Scene.model_validate(summary["scene"]), Config.model_validate(summary["config"])
    return Result(scene, config, None, robots, summary["plan_ms"])
