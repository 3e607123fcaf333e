"""`serve`: a control loop that waits for orders, or a planner alone."""

import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress

from bow_sim.api.launch import SWITCH_INTERVAL, Operator, launched
from bow_sim.backends import create_backend
from bow_sim.backends.interface import LiveBackend
from bow_sim.core.progress import Reporter
from bow_sim.datatypes.config import Config
from bow_sim.mission.warm_up import warm_up
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.safety.interrupts import signals_handled
from bow_sim.scene.schema import Scene
from bow_sim.service.dispatch import Dispatcher
from bow_sim.service.gateway import Gateway
from bow_sim.service.orders import OrderManager
from bow_sim.service.world import World

IDLE_INTERVAL = 0.5  # s


def serve(
    scene: Scene,
    config: Config,
    gateway: Gateway,
    *,
    speed: float,
    record: str | os.PathLike[str],
    progress: Reporter,
    operator: Operator,
    on_ready: Callable[[OrderManager, World], None],
) -> dict[str, GoalNotReachedError]:
    """Take orders until a signal comes, and the robots are down.

    Args:
        speed: how many times faster than the wall clock a simulator may run.

    Returns:
        Why each robot could not set out; empty if they could.
    """
    with closing(create_backend(scene, config)) as backend:
        warm_up(scene, config, progress)
        with launched(scene, config, backend, progress, record, operator, surveyed=False) as launch:
            loop = launch.loop
            if loop is None:
                return launch.failures
            sys.setswitchinterval(SWITCH_INTERVAL)
            loop.keep_pace(speed)
            is_simulated = not (isinstance(backend, LiveBackend) and backend.is_real)
            world = World(launch.scene, loop, is_simulated, gateway.publish, launch.recorder)
            order_manager = OrderManager(loop, launch.scene, launch.recorder, gateway.publish)
            with closing(Dispatcher(world, order_manager, config, gateway)) as dispatcher, signals_handled(loop):
                loop.frame_listeners.append(dispatcher.end_overdue_plans)
                gateway.handler, gateway.state = dispatcher.handle, dispatcher.status
                on_ready(order_manager, world)
                while not (loop.is_ending and loop.is_idle):
                    loop.step()
    return {}


def serve_plans(scene: Scene, config: Config, gateway: Gateway, on_ready: Callable[[], None]) -> None:
    """Answer requests for plans, with no back end, until Ctrl-C or SIGTERM."""
    world = World(scene, None, False, gateway.publish)
    with closing(Dispatcher(world, None, config, gateway)) as dispatcher, suppress(KeyboardInterrupt):
        for number in (signal.SIGINT, signal.SIGTERM):  # a background job starts with SIGINT ignored
            signal.signal(number, signal.default_int_handler)
        gateway.handler, gateway.state = dispatcher.handle, dispatcher.status
        on_ready()
        while True:
            time.sleep(IDLE_INTERVAL)
            dispatcher.end_overdue_plans()
