import json
import time
from contextlib import contextmanager

import numpy as np
import zmq

from bow_sim.bench.service import served
from bow_sim.record.flight_record import read_flight

RADIUS = 0.12
HALL = {
    "name": "hall",
    "bounds": {"min": [-1, -2, 0], "max": [7, 2, 2]},
    "obstacles": [{"type": "cylinder", "name": "pillar", "center": [1, 1.6, 1], "radius": 0.2, "height": 2}],
    "robots": [
        {
            "name": "drone",
            "model": "quadrotor",
            "radius": RADIUS,
            "start": [0, 0, 0],
            "goal": [6.5, 0, 0.6],
            "goal_radius": 0.15,
            "limits": {"max_speed": 1.0, "max_accel": 1.5},
        }
    ],
}


@contextmanager
def serving(folder, scene, *arguments):
    """The scene goes in `folder`, with the service's messages in its log.txt."""
    (folder / "scene.yaml").write_text(json.dumps(scene))
    with (folder / "log.txt").open("w") as log:
        try:
            with served(folder / "scene.yaml", *arguments, log=log) as service:
                yield service
        finally:
            print((folder / "log.txt").read_text())
    assert "Traceback" not in (folder / "log.txt").read_text()


def until(condition, patience=60):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return value


def flown(folder, robot="drone"):
    """Rows of t, x, y, z from the flight record."""
    poses = (message for message in read_flight(folder / "flight.mcap") if message.topic == f"/{robot}/pose")
    return np.array([(pose.t, *pose.content["pose"]["position"].values()) for pose in poses])


def distances_to(box, points):
    return np.linalg.norm(np.maximum(np.abs(points - box["center"]) - np.divide(box["size"], 2), 0), axis=1)


@contextmanager
def raw_socket(address, kind=zmq.DEALER):
    with zmq.Context.instance().socket(kind) as socket:
        socket.linger, socket.rcvtimeo = 0, 60_000
        socket.connect(f"tcp://{address}")
        yield socket
