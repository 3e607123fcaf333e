"""Which part of the service answers which request."""

from collections.abc import Callable
from functools import partial

from bow_sim.datatypes.config import Config
from bow_sim.service import protocol
from bow_sim.service.gateway import Gateway, Reply
from bow_sim.service.orders import OrderManager
from bow_sim.service.protocol import Json, RequestError, RequestId
from bow_sim.service.replies import Order
from bow_sim.service.requests import fields_of
from bow_sim.service.workers import PlannerProcess, RequestQueue
from bow_sim.service.world import World

_NO_LOOP = {"t": 0.0, "rate_hz": 0.0, "longest_gap_s": 0.0, "emergency_stop": False, "robots": []}


class Dispatcher:
    """Answers at once what needs no work. Plans, planners and obstacles each have their own queue.

    Args:
        order_manager: None for a service with no back end.
    """

    def __init__(self, world: World, order_manager: OrderManager | None, config: Config, gateway: Gateway) -> None:
        self._world, self._order_manager, self._is_closing = world, order_manager, False
        self._facts = {
            "scene": world.scene.name,
            "backend": order_manager and config.backend,
            "rehearsal": order_manager is not None and config.is_rehearsal,
            "stream_port": gateway.stream_port,
        }
        self._obstacles = RequestQueue("obstacles")
        self._plans = RequestQueue("plans"), PlannerProcess(config)
        self._commands = RequestQueue("planners"), PlannerProcess(config, gateway)

    def handle(self, op: str, request_id: RequestId, request: Json, reply: Reply) -> Json | None:
        if op == "emergency_stop":
            self._robots().loop.emergency_stop("A client made an emergency stop.")
            return {}
        if op == "next_command":
            raise RequestError("invalid", "op: send next_command to the port that open_planner gave.")
        if op in ("plan", "open_planner", "close_planner"):
            queue, process = self._plans if op == "plan" else self._commands
            queue.submit(partial(process.ask, self._world.scene, request_id, request), request_id, reply)
            return None
        fields, world = fields_of(op, request), self._world

        def later(work: Callable[[], Json | None]) -> None:
            self._obstacles.submit(lambda: protocol.success(request_id, work() or {}), request_id, reply)

        match op:
            case "status":
                return self.status()
            case "order":
                return vars(self._robots().order(fields.order))
            case "take_off" if fields.all:
                if fields.robot is not None:
                    raise RequestError("invalid", "all: is given as well as `robot`. Keep one of the two.")
                return _listed(*self._robots().take_off_all(fields.height))
            case "take_off":
                return _listed(self._robots().take_off(fields.robot, fields.height))
            case "goto":
                return _listed(self._robots().goto(fields.robot, fields.goal, fields.yaw, fields.radius, fields.via))
            case "stop":
                return _listed(*self._robots().stop(fields.robot))
            case "land":
                return _listed(*self._robots().land(fields.robot))
            case "scene":
                later(lambda: world.scene.model_dump(mode="json", exclude_none=True))
            case "add_obstacle":
                later(partial(world.add, fields.obstacle))
            case "move_obstacle":
                later(partial(world.move, fields.name, fields.center))
            case "remove_obstacle":
                later(partial(world.remove, fields.name))
        return None

    def status(self) -> Json:
        status = self._facts | (self._order_manager.status() if self._order_manager else _NO_LOOP)
        return status | {"stopping": self._is_closing or status.get("stopping", False)}

    def end_overdue_plans(self) -> None:
        for _, process in (self._plans, self._commands):
            process.end_if_overdue()

    def close(self) -> None:
        self._is_closing = True
        self._obstacles.close()
        for queue, process in (self._plans, self._commands):
            queue.close()
            process.close()

    def _robots(self) -> OrderManager:
        if self._order_manager is None:
            raise RequestError("refused", "This service was started with --no-backend, so it only plans.")
        return self._order_manager


def _listed(*orders: Order) -> Json:
    return {"orders": [vars(order) for order in orders]}
