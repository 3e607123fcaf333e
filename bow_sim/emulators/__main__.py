"""The virtual rig's process. It reads and writes lines of JSON, and ends when its input closes."""

import json
import os
import sys
from threading import Thread
from typing import Any

from bow_sim.core.errors import BowSimError
from bow_sim.emulators.server import RoomServer


def _tell(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def _follow_parent() -> None:
    for line in sys.stdin:
        _server.room.release_at = json.loads(line)["release_at"]
    os._exit(0)


_request = json.loads(sys.stdin.readline())
Thread(target=_follow_parent, daemon=True).start()
try:
    _server = RoomServer(_request)
    _tell(_server.addresses)
    _server.run(_tell)
except BowSimError as error:
    _tell({"error": str(error)})
os._exit(1)
