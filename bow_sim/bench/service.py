"""The service's speed and memory, measured from other processes. Run `python -m bow_sim.bench.service [BACKEND]`."""

import json
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import cycle, islice
from multiprocessing.synchronize import Event
from threading import Thread
from typing import IO, Any, NamedTuple

import numpy as np

from bow_sim.bench.provenance import load_average
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Fly, RobotState
from bow_sim.formats.loading import load_scene
from bow_sim.scene.schema import in_3d
from bow_sim.service.client import Client
from bow_sim.service.protocol import RequestError

SCENE, FAR_GOAL = "uav-window", (7.4, 3.4, 1.3)
NEAR_GOALS = ((1.0, 1.0, 1.0), (1.6, 1.4, 1.2), (1.0, 1.8, 0.8))
PERIOD = 0.02  # s of robot time per next command
POLLERS = 20
WARM_GOALS = 100

Figures = dict[str, Any]


class Service(NamedTuple):
    process: "subprocess.Popen[str]"
    address: str


@contextmanager
def served(*arguments: object, log: IO[str] | int = subprocess.DEVNULL) -> Iterator[Service]:
    """`bow-sim serve` on a free port, once it is ready. If it is still running at the end it is killed."""
    command = [sys.executable, "-m", "bow_sim", "serve", "--address", "127.0.0.1:0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
        try:
            assert process.stdout
            if not (line := process.stdout.readline()):
                raise BackendError(f"`{' '.join(command[2:])}` ended with status {process.wait()}.")
            yield Service(process, line.split()[-1])
        finally:
            process.kill()


def measure(backend: str = "builtin", commands: int = 3000, stops: int = 5, goals: int = 1000) -> Figures:
    """All three measurements. Memory is measured on `builtin`, which can run faster than life."""
    return {
        "next_command": next_command_latency(commands, pause=0.0),
        "next_command_at_50_hz": next_command_latency(1, pause=PERIOD),
        "under_load": loop_under_load(backend, stops),
        "memory": memory_over(goals),
        "load_average": load_average(),
    }


def next_command_latency(commands: int, pause: float) -> Figures:
    """Round trips in ms, for a drone that flies the scene again and again exactly as it is told, `pause` s apart."""
    start, trips = in_3d(load_scene(SCENE).robots[0].start), list[float]()
    with served(SCENE, "--no-backend") as service, Client(service.address) as client:
        while len(trips) < commands:
            planner, state, t = client.planner(), RobotState(start), 0.0
            while planner.outcome is None:
                time.sleep(pause)
                asked = time.perf_counter()
                command = planner.step(state, t)
                trips.append((time.perf_counter() - asked) * 1e3)
                assert isinstance(command, Fly)
                x, y, z = (at + PERIOD * speed for at, speed in zip(state.position, command.velocity, strict=True))
                state = RobotState((x, y, z), state.yaw + PERIOD * command.yaw_rate, command.velocity, command.yaw_rate)
                t += PERIOD
            planner.close()
    return {"count": len(trips), "median_ms": np.median(trips), "p99_ms": np.percentile(trips, 99)}


def loop_under_load(backend: str, stops: int) -> Figures:
    """Fly while 20 clients poll as fast as they can, then make an emergency stop; with a new service each time.

    A stop is timed from before it is sent until the stream tells of the frame in which the motors were cut.
    """
    rates, gaps, delays, polls = [], [], [], []
    for _ in range(stops):
        with _flying(backend) as service, Client(service.address) as client, _polled(service.address) as answered:
            client.goto(FAR_GOAL, wait=False)
            before = answered.value
            time.sleep(5.5)  # the status looks back over 250 frames
            status = client.status()
            polls.append((answered.value - before) / 5.5)
            if not status.robots[0].motors_on:
                raise BackendError(f"The drone was not flying: {status.robots[0]}")
            with closing(client.stream()) as stream:
                next(stream)
                sent = time.perf_counter()
                client.emergency_stop()
                next(item for item in stream if getattr(item, "kind", None) == "emergency_stop")
                delays.append((time.perf_counter() - sent) * 1e3)
            if client.status().robots[0].motors_on:
                raise BackendError("The motors were still on after the emergency stop.")
            rates.append(status.rate_hz)
            gaps.append(status.longest_gap_s * 1e3)
    return {
        "backend": backend,
        "polls_per_s": np.mean(polls),
        "least_rate_hz": min(rates),
        "longest_gap_ms": max(gaps),
        "emergency_stop_ms": delays,
    }


def memory_over(goals: int) -> Figures:
    """The service's resident MB at every tenth of the goals, each flown to its end, after some to warm up."""
    marks = []
    with _flying("builtin", "--speed", 1000) as service, Client(service.address) as client:
        for number, goal in enumerate(islice(cycle(NEAR_GOALS), WARM_GOALS + goals + 1), -WARM_GOALS):
            if (order := client.goto(goal)).outcome != "reached":
                raise BackendError(f"A goal was not reached: {order}")
            if number >= 0 and number % math.ceil(goals / 10) == 0:
                marks.append(int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(service.process.pid)])) / 1024)
    return {"goals": goals, "resident_mb": marks, "growth_mb": marks[-1] - marks[0]}


@contextmanager
def _flying(backend: str, *more: object) -> Iterator[Service]:
    with (
        tempfile.TemporaryDirectory() as folder,
        served(SCENE, "--backend", backend, "--out", folder, *more) as service,
    ):
        yield service


@contextmanager
def _polled(address: str) -> Iterator[Any]:
    """Gives the count of statuses that the pollers have received."""
    spawn = multiprocessing.get_context("spawn")
    answered, is_over = spawn.Value("q", 0), spawn.Event()
    pollers = spawn.Process(target=_poll, args=(address, answered, is_over), daemon=True)
    pollers.start()
    try:
        while answered.value < 10 * POLLERS and pollers.is_alive():
            time.sleep(0.05)
        yield answered
    finally:
        is_over.set()
        pollers.join()


def _poll(address: str, answered: Any, is_over: Event) -> None:
    def poll() -> None:
        with Client(address) as client:
            while True:
                with suppress(RequestError):
                    client.status()
                    answered.get_obj().value += 1

    for _ in range(POLLERS):
        Thread(target=poll, daemon=True).start()
    is_over.wait()
    os._exit(0)


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:2]), indent=2))  # type: ignore[arg-type]
