"""Calls to CoppeliaSim that end in time, and fail as `BackendError`."""

import socket
import sys
import time
from contextlib import suppress
from typing import Any

import zmq
from coppeliasim_zmqremoteapi_client import RemoteAPIClient

from bow_sim.core.errors import BackendError

HEAVY_WORK_TIME = 120.0  # s allowed for building, starting, closing or saving a scene; a lost connection ends it sooner
LAST_WORD_TIME = 0.5  # s allowed for a question to a simulator that may be gone
MEMORY_TIME = 30  # s for which the simulator holds the simulation for a client that has gone silent


class SilenceError(BackendError):
    """A call was not finished in time."""


class DisconnectedError(BackendError):
    """The simulator closed the connection."""


class RefusalError(BackendError):
    """The simulator answered a call with an error."""


def why_unreachable(host: str, port: int, timeout: float) -> str | None:
    """None if something listens there. ZeroMQ itself would retry for ever without a word."""
    try:
        socket.create_connection((host, port), timeout).close()
    except (OSError, UnicodeError) as error:
        return getattr(error, "strerror", None) or str(error)
    return None


class Connection:
    """One client of the simulator. Use it from one thread."""

    def __init__(self, host: str, port: int, timeout: float) -> None:
        self.name = f"CoppeliaSim at {host}:{port}"
        self._host, self._port, self._timeout = host, port, timeout
        self._client = self._new_client()
        self._is_spent = False
        self._api: Any = None

    def call(self, function: str, *arguments: Any, timeout: float | None = None) -> Any:
        """The result of `sim.<function>`. Arguments are plain Python values, not numpy's."""
        return self._request(f"sim.{function}", list(arguments), timeout or self._timeout)

    def constant(self, name: str) -> int:
        """The value of `sim.<name>`."""
        if self._api is None:
            self._request("zmqRemoteApi.require", ["sim"], self._timeout)
            self._api = self._request("zmqRemoteApi.info", ["sim"], HEAVY_WORK_TIME)
        if name not in self._api:
            raise BackendError(f"{self.name} lacks sim.{name}. Use version 4.10.")
        return int(self._api[name]["const"])

    def close(self, *, take_leave: bool) -> None:
        """With `take_leave` the simulator forgets this client now, and so stops waiting for it."""
        try:
            if take_leave:
                with suppress(BackendError):  # the answer is empty, which the client library takes for an error
                    self._request("_*end*_", [], LAST_WORD_TIME)
        finally:
            self._release()

    def _request(self, function: str, arguments: list[Any], timeout: float) -> Any:
        if self._is_spent:
            self._release()
            self._client = self._new_client()
        # A request socket that misses an answer, through Ctrl-C too, is of no further use.
        self._is_spent = True
        self._client.socket.deadline = time.monotonic() + timeout
        try:
            result = self._client.call(function, arguments)
        except TimeoutError:
            raise SilenceError(
                f"{self.name} did not answer {function} within {timeout:g} s. "
                "Close any dialog in it, or raise coppeliasim.timeout if it is merely slow."
            ) from None
        except ConnectionError:
            raise DisconnectedError(f"{self.name} closed the connection: it has quit or crashed.") from None
        except Exception as error:
            if type(error) is not Exception:  # a bare one is how the library reports the simulator's errors
                raise BackendError(
                    f"{self.name} gave an answer that is not understood, so its version is not supported. Use 4.10."
                ) from error
            self._is_spent = False
            text = str(error).replace("_=NL=_", " ").replace("_=TB=_", " ")
            raise RefusalError(f"{self.name} refused {function}: {text}") from None
        self._is_spent = False
        return result

    def _new_client(self) -> Any:
        # The library plants a global in the user's program, which would also keep the client alive.
        program = vars(sys.modules["__main__"])
        theirs = {"require": program["require"]} if "require" in program else {}
        client = RemoteAPIClient(self._host, self._port, verbose=0)
        del program["require"]
        program.update(theirs)
        client.timeout = MEMORY_TIME
        client.socket = _WatchedSocket(client.socket)
        return client

    def _release(self) -> None:
        self._client.socket.close()
        self._client.context.term()


class _WatchedSocket:
    """Gives up when the peer goes, or at `deadline`: one call may be any number of prompt round trips."""

    def __init__(self, inner: "zmq.Socket[bytes]") -> None:
        self.deadline = 0.0
        self._inner = inner
        self._monitor = inner.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._poller = zmq.Poller()
        for each in (inner, self._monitor):
            each.setsockopt(zmq.LINGER, 0)
            self._poller.register(each, zmq.POLLIN)

    def send(self, message: bytes) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        self._inner.send(message)

    def recv(self) -> bytes:
        ready = dict(self._poller.poll(max(round(1000 * (self.deadline - time.monotonic())), 0)))
        if self._inner in ready:
            return self._inner.recv()
        raise ConnectionError if ready else TimeoutError

    def close(self) -> None:
        if not self._inner.closed:
            self._inner.disable_monitor()
            self._monitor.close()
            self._inner.close()
