"""The program behind `PlannerProcess`: a line of JSON in, and a reply out."""

import json
import os
import secrets
import sys
import time
from threading import Thread

from bow_sim.config import Config, configured
from bow_sim.mission.flight_record import command_as_json
from bow_sim.mission.ideal import plan
from bow_sim.mission.planner import Planner
from bow_sim.scene.document import Document
from bow_sim.scene.schema import Scene
from bow_sim.scene.section import quoted
from bow_sim.service import protocol
from bow_sim.service.protocol import Json, RequestError
from bow_sim.service.requests import NextCommand, OpenPlanner, PlanRequest, ToPlanner, check_inline, fields_of
from bow_sim.signals import RobotState

MOST_SESSIONS = 64
ABANDONED = 30.0  # s without a request, after which a session gives way to a new one


class Planning:
    """Each public method answers the request of its name.

    Attributes:
        scene, config: those that the service was started with, and any changes to its obstacles.
    """

    scene: Scene
    config: Config

    def __init__(self) -> None:
        self._sessions: dict[str, Planner] = {}
        self._last_used: dict[str, float] = {}

    def plan(self, request: PlanRequest) -> Json:
        result = plan(self._scene_of(request), config=self._config_of(request))
        summary = result.summary()
        for entry, robot in zip(summary["robots"], result.robots, strict=True):
            entry["trajectory"] = robot.trajectory.tolist()
        return summary

    def open_planner(self, request: OpenPlanner) -> Json:
        planner = Planner(self._scene_of(request), config=self._config_of(request), lag=request.lag)
        if len(self._sessions) >= MOST_SESSIONS:
            oldest = min(self._last_used, key=self._last_used.__getitem__)
            if time.monotonic() - self._last_used[oldest] < ABANDONED:
                raise RequestError("busy", f"{MOST_SESSIONS} planners are in use. Close one, or ask again later.")
            self.close_planner(ToPlanner(session=oldest))
        session = secrets.token_hex(8)
        self._sessions[session], self._last_used[session] = planner, time.monotonic()
        return {"session": session}

    def next_command(self, request: NextCommand) -> Json:
        planner, state = self._sessions.get(request.session), request.state
        if planner is None:
            raise RequestError("invalid", f"session: {quoted(request.session)} is not open. Send open_planner.")
        self._last_used[request.session] = time.monotonic()
        command = planner.step(RobotState(state.position, state.yaw, state.velocity, state.yaw_rate), request.t)
        return {"command": command_as_json(command), "outcome": planner.outcome, "cause": planner.cause}

    def close_planner(self, request: ToPlanner) -> Json:
        self._sessions.pop(request.session, None)
        self._last_used.pop(request.session, None)
        return {}

    def _config_of(self, request: PlanRequest) -> Config:
        return configured(self.config, seed=request.seed, planner=request.planner)

    def _scene_of(self, request: PlanRequest) -> Scene:
        if request.scene is None:
            return self.scene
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
    planning = Planning()
    for line in map(json.loads, sys.stdin.buffer):
        try:
            if "scene" in line:
                planning.scene = Scene.model_validate(line["scene"])
                planning.config = Config.model_validate(line["config"])
            op = line["request"]["op"]
            answers = {
                "plan": planning.plan,
                "open_planner": planning.open_planner,
                "next_command": planning.next_command,
                "close_planner": planning.close_planner,
            }
            reply = protocol.success(line["id"], answers[op](fields_of(op, line["request"])))  # type: ignore[operator]
        except Exception as error:
            reply = protocol.failure(line["id"], error)
        replies.write(reply + b"\n")
        replies.flush()


if __name__ == "__main__":
    main()
