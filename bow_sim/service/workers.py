"""Work that takes a while, done apart from the gateway's thread, one request at a time."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread

from bow_sim.datatypes.config import Config
from bow_sim.scene.schema import Scene
from bow_sim.service import protocol
from bow_sim.service.gateway import Gateway, Reply
from bow_sim.service.protocol import Json, RequestError, RequestId

MOST_WAITING = 32  # requests
PATIENCE = 180.0  # s for one request, which may include compiling the planner


class RequestQueue:
    """A queue of requests and the thread that answers them."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: SimpleQueue[tuple[Callable[[], bytes], RequestId, Reply] | None] = SimpleQueue()
        Thread(target=self._work, name=name, daemon=True).start()

    def submit(self, job: Callable[[], bytes], request_id: RequestId, reply: Reply) -> None:
        if self._jobs.qsize() >= MOST_WAITING:
            raise RequestError("busy", f"{MOST_WAITING} requests for {self._name} are waiting. Ask again later.")
        self._jobs.put((job, request_id, reply))

    def close(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        while entry := self._jobs.get():
            job, request_id, reply = entry
            try:
                reply(job())
            except Exception as error:
                reply(protocol.failure(request_id, error))


class PlannerProcess:
    """Plans for clients, where it can hold neither the control loop's interpreter nor its memory, and can be killed.

    It starts with the first request, and anew after it has died. One thread calls `ask`.

    Args:
        beside: the gateway next to which, and with whose keys, it takes `next_command` itself. Passing those on
            would double their round trip.
    """

    def __init__(self, config: Config, beside: Gateway | None = None) -> None:
        self._settings: Json = {"config": config.model_dump(mode="json", exclude_none=True)}
        if beside:
            self._settings |= {"address": beside.sibling, "keys": beside.keys and beside.keys.model_dump()}
        self._process: subprocess.Popen[bytes] | None = None
        self._scene: Scene | None = None
        self._asked_at: float | None = None
        self._is_closed = False

    def ask(self, scene: Scene, request_id: RequestId, request: Json) -> bytes:
        """The whole reply. `scene` is for a request that brings none."""
        if self._is_closed:
            raise RequestError("refused", "The service is stopping.")
        if self._process is None or self._process.poll() is not None:
            self._reap()
            self._process, self._scene = _start(), None
        line: Json = {"id": request_id, "request": request}
        if scene is not self._scene:
            line["settings"] = self._settings | {"scene": scene.model_dump(mode="json", exclude_none=True)}
        assert self._process.stdin and self._process.stdout
        self._scene, self._asked_at, answer = scene, time.monotonic(), b""
        try:
            with suppress(OSError):
                self._process.stdin.write(json.dumps(line).encode() + b"\n")
                self._process.stdin.flush()
                answer = self._process.stdout.readline()
            if answer.endswith(b"\n"):
                return answer[:-1]
            self._reap()
            if self._is_overdue():
                raise RequestError("refused", f"Planning was given up after {PATIENCE:g} s. Send a smaller scene.")
            raise RequestError("internal", "The planner's process ended without an answer. Ask again.")
        finally:
            self._asked_at = None

    def end_if_overdue(self) -> None:
        if self._is_overdue() and (process := self._process):
            process.kill()

    def close(self) -> None:
        self._is_closed = True
        if process := self._process:
            process.kill()
            process.wait()

    def _is_overdue(self) -> bool:
        asked_at = self._asked_at
        return asked_at is not None and time.monotonic() - asked_at > PATIENCE

    def _reap(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError):
                process.communicate()


def _start() -> subprocess.Popen[bytes]:
    # -P keeps the working folder off the import path, so this very package is named instead.
    paths = [*filter(None, [os.environ.get("PYTHONPATH")]), str(Path(__file__).parents[2])]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "bow_sim.service.planning"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        start_new_session=True,  # Ctrl-C is for the service
    )
