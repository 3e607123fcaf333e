"""One connection through cflib, with its traps closed: no wait blocks, and closing sends nothing."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache

import cflib.crtp
import platformdirs
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig

FIRST_ANSWER, HANDSHAKE, PARAMETER_ANSWER = 3.0, 30.0, 3.0  # s

Waiting = Iterator[None]  # yields while it waits, so that its thread can do other work
Receiver = Callable[[Mapping[str, float]], None]


class LinkError(Exception):
    """The message says what went wrong and what to do."""


def until(is_done: Callable[[], object], limit: float, complaint: str | None) -> Waiting:
    """Wait at most `limit` s, and then raise the complaint if there is one."""
    deadline = time.monotonic() + limit
    while not is_done():
        if time.monotonic() > deadline:
            if complaint:
                raise LinkError(complaint)
            return
        yield


class Link:
    """`cf` is cflib's object, to send with. It serves this connection only."""

    def __init__(self, uri: str) -> None:
        _prepare_cflib()
        self.cf = Crazyflie(rw_cache=_cache_folder())
        self._uri, self._failure = uri, ""
        self._has_answered = self._is_complete = False
        self._values: dict[str, list[float]] = {}

    @property
    def protocol(self) -> int:
        return int(self.cf.platform.get_protocol_version())

    def connect(self) -> Waiting:
        cf = self.cf
        cf.link_established.add_callback(lambda _: setattr(self, "_has_answered", True))
        cf.fully_connected.add_callback(lambda _: setattr(self, "_is_complete", True))
        # With the ping thread running, a send that fails can deadlock cflib.
        cf.connected.add_callback(lambda _: cf.link_statistics.stop())
        for callbacks in (cf.connection_failed, cf.connection_lost):
            callbacks.add_callback(lambda _, message: setattr(self, "_failure", message.split("\n")[0]))
        cf.open_link(self._uri)
        silence = f"no answer from {self._uri}. Check that the drone is on, and its channel and address."
        yield from until(lambda: self._has_answered or self._failure, FIRST_ANSWER, silence)
        stall = f"{self._uri} stopped answering while connecting. Restart the drone."
        yield from until(lambda: self._is_complete or self._failure, HANDSHAKE, stall)
        if self._failure:
            raise LinkError(f"{self._uri}: {self._failure}. Check the radio, its udev rule and that the drone is on.")
        cf.param.add_update_callback(cb=lambda name, value: self._values.setdefault(name, []).append(float(value)))

    def set(self, values: Mapping[str, float], *, verify: bool = True) -> Waiting:
        """Write the parameters in order, and read each back."""
        self._values = {}
        for name, value in values.items():
            try:
                self.cf.param.set_value(name, value)
            except KeyError:
                raise LinkError(f"the firmware has no parameter {name}. Flash the standard firmware.") from None
            self.cf.param.request_param_update(name)
        for name, value in values.items():
            yield from self._read_back(name)
            if verify and not math.isclose(read := self._values[name][-1], value, rel_tol=1e-5, abs_tol=1e-6):
                raise LinkError(f"{name} was set to {value:g} but reads {read:g}. Flash the standard firmware.")

    def log(self, blocks: Mapping[tuple[str, ...], int], receive: Receiver) -> None:
        """Replace all log blocks. Each is a list of variables with its period in ms."""
        self.cf.log.reset()
        for variables, period in blocks.items():
            block = LogConfig(variables[0], period)
            for variable in variables:
                block.add_variable(variable)
            block.data_received_cb.add_callback(lambda _, values, __: receive(values))
            try:
                self.cf.log.add_config(block)
            except KeyError as error:
                raise LinkError(f"{error.args[0]}. Flash the standard firmware, 2024.10 or later.") from None
            if block.valid:
                block.start()

    def hang_up(self) -> None:
        """Close the driver first: `close_link` would send zero thrust, which drops or locks a drone."""
        driver, self.cf.link = self.cf.link, None
        if driver:
            driver.close()

    def _read_back(self, name: str) -> Waiting:
        complaint = f"no answer to setting {name}. Restart the drone."
        return until(lambda: len(self._values.get(name, ())) >= 2, PARAMETER_ANSWER, complaint)


@cache
def _prepare_cflib() -> None:
    cflib.crtp.init_drivers()
    logging.getLogger("cflib").addHandler(logging.NullHandler())  # its failures are reported here, in one line
    for notice in ("Using legacy TYPE_", "The supervisor subsystem requires"):
        warnings.filterwarnings("ignore", notice)


def _cache_folder() -> str | None:
    """Private, since cflib evaluates what it finds there."""
    folder = platformdirs.user_cache_path("bow-sim") / "crazyflie"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return str(folder)
