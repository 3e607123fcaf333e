"""Our one Lua script in a scene, which builds, reads and drives it."""

from contextlib import suppress
from importlib.resources import files
from typing import Any

from bow_sim.backends.coppeliasim.connection import HEAVY_WORK_TIME, Connection, RefusalError
from bow_sim.core.errors import BackendError

# Joined in this order, since a simulator on another computer cannot read our files.
LUA_FILES = (
    *("entry", "vectors", "shapes", "robots", "quadrotor", "unicycle"),
    *("world", "survey", "takeover", "watch", "stepping"),
)


def lua_source() -> str:
    return "\n".join((files(__package__) / "lua" / f"{name}.lua").read_text(encoding="utf-8") for name in LUA_FILES)


class Script:
    """An object in the open scene until it is removed."""

    def __init__(self, sim: Connection) -> None:
        self._sim = sim
        self.handle: int = sim.call("createScript", sim.constant("scripttype_customization"), lua_source(), 0, "lua")
        try:
            sim.call("initScript", self.handle)
        except BaseException:
            self.remove()
            raise

    def call(self, function: str, argument: Any, timeout: float | None = HEAVY_WORK_TIME) -> Any:
        """The result of a function in the Lua table `api`. A `timeout` of None stands for that of a step."""
        reply = self._sim.call("callScriptFunction", "bowSimCall", self.handle, function, argument, timeout=timeout)
        if "error" in reply:
            raise BackendError(f"Lua error in {self._sim.name}: {reply['error']}")
        return reply["result"]

    def remove(self) -> None:
        """Undo what the script changed, and take it out of the scene, unless it has done both by itself."""
        with suppress(RefusalError):
            self._sim.call("callScriptFunction", "bowSimCall", self.handle, "restore", True, timeout=HEAVY_WORK_TIME)
        with suppress(RefusalError):
            self._sim.call("removeObjects", [self.handle], timeout=HEAVY_WORK_TIME)
