"""The program behind `PlannerProcess`: a line of JSON in, and a reply out."""

import json
import os
import secrets
import sys
import time
from dataclasses import dataclass
from threading import Thread

from bow_sim.api.plan import plan
from bow_sim.api.planner import Planner
from bow_sim.core.wording import quoted
from bow_sim.datatypes.config import Config, configured
from bow_sim.datatypes.signals import RobotState
from bow_sim.formats.document import Document
from bow_sim.record.flight_record import command_as_json
from bow_sim.scene.schema import Scene
from bow_sim.service import protocol
from bow_sim.service.gateway import Gateway, Reply
from bow_sim.service.keys import ServerKeys
from bow_sim.service.protocol import Address, Json, RequestError, RequestId
from bow_sim.service.requests import NextCommand, OpenPlanner, PlanRequest, check_inline, fields_of

SWITCH_INTERVAL = 0.001  # s for which opening a planner may hold up another's next command
MOST_SESSIONS = 64
ABANDONED = 30.0  # s without a request, after which a session gives way to a new one


@dataclass
class _Session:
    planner: Planner
    last_used: float


class Planning:
    """`answer` is for the service's requests. Clients send `next_command` to a gateway here, on its own thread."""

    def __init__(self) -> None:
        self._sessions: dict[str, _Session] = {}
        self._gateway: Gateway | None = None

    def answer(self, line: Json) -> Json:
        """The first line has `settings`, and so has the next after any change to the scene."""
        if "settings" in line:
            self._settings = line["settings"]
            self._scene = Scene.model_validate(self._settings["scene"])
            self._config = Config.model_validate(self._settings["config"])
        op = line["request"]["op"]
        fields = fields_of(op, line["request"])
        if op == "close_planner":
            self._sessions.pop(fields.session, None)
            return {}
        return self._plan(fields) if op == "plan" else self._open_planner(fields)

    def _plan(self, request: PlanRequest) -> Json:
        result = plan(self._scene_of(request), config=self._config_of(request))
        summary = result.summary()
        for entry, robot in zip(summary["robots"], result.robots, strict=True):
            entry["trajectory"] = robot.trajectory.tolist()
        return summary

    def _open_planner(self, request: OpenPlanner) -> Json:
        scene = self._scene_of(request)
        if len(scene.robots) > 1:
            raise RequestError("invalid", "scene.robots: a planner is for one robot. Send a scene with only that one.")
        planner = Planner(scene, config=self._config_of(request), lag=request.lag)
        if len(self._sessions) >= MOST_SESSIONS:
            oldest = min(self._sessions, key=lambda name: self._sessions[name].last_used)
            if time.monotonic() - self._sessions[oldest].last_used < ABANDONED:
                raise RequestError("busy", f"{MOST_SESSIONS} planners are in use. Close one, or ask again later.")
            del self._sessions[oldest]
        if self._gateway is None:
            keys = self._settings["keys"] and ServerKeys.model_validate(self._settings["keys"])
            self._gateway = Gateway(Address(*self._settings["address"]), keys, streams=False)
            self._gateway.handler = self._next_command
        name = secrets.token_hex(8)
        self._sessions[name] = _Session(planner, time.monotonic())
        return {"session": name, "port": self._gateway.address.port}

    def _next_command(self, op: str, request_id: RequestId, given: Json, reply: Reply) -> Json:
        if op != "next_command":
            raise RequestError("invalid", f"op: this port takes only next_command. Send {op} to the service's own.")
        request: NextCommand = fields_of(op, given)
        session, state = self._sessions.get(request.session), request.state
        if session is None:
            raise RequestError("invalid", f"session: {quoted(request.session)} is not open. Send open_planner.")
        planner, session.last_used = session.planner, time.monotonic()
        command = planner.step(RobotState(**vars(state)), request.t, request.scan.as_scan() if request.scan else None)
        return {"command": command_as_json(command), "outcome": planner.outcome, "cause": planner.cause}

    def _config_of(self, request: PlanRequest) -> Config:
        return configured(self._config, seed=request.seed, planner=request.planner)

    def _scene_of(self, request: PlanRequest) -> Scene:
        if request.scene is None:
            return self._scene
        obstacles = request.scene.get("obstacles")
        for index, obstacle in enumerate(obstacles if isinstance(obstacles, list) else ()):
            check_inline(obstacle, ("scene", "obstacles", index))
        return Document(request.scene, root=("scene",)).validated(Scene)


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints is no reply
    Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    sys.setswitchinterval(SWITCH_INTERVAL)
    planning = Planning()
    for line in map(json.loads, sys.stdin.buffer):
        try:
            reply = protocol.success(line["id"], planning.answer(line))
        except Exception as error:
            reply = protocol.failure(line["id"], error)
        replies.write(reply + b"\n")
        replies.flush()
    os._exit(0)  # the service has gone, and ZeroMQ would wait for the gateway's sockets


if __name__ == "__main__":
    main()
