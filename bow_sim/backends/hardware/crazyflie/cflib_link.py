"""One connection through cflib, with its traps closed: no wait blocks, no outage ends it, and closing sends nothing."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from queue import Empty, Full, Queue
from typing import Any

import cflib.crtp
import platformdirs
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crtp import radiodriver
from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

from bow_sim.backends.hardware.crazyflie.link import LinkError, Receiver, Waiting, until
from bow_sim.backends.hardware.poses import Quaternion
from bow_sim.datatypes.signals import Fly, Vec3

FIRST_ANSWER, HANDSHAKE, PARAMETER_ANSWER = 3.0, 30.0, 3.0  # s
VERSION_CHANNEL, DEVICE_NAME = 1, b"\x02"
ENDLESS = 2**62  # unanswered tries; cflib's own 100 are used up in a quarter of a second
QUEUE_PATIENCE = 0.05  # s


class CflibLink:
    """A `Link`."""

    def __init__(self, uri: str) -> None:
        _prepare_cflib()
        self.protocol, self.device_name, self.decks = 0, "", frozenset[str]()
        self._cf = Crazyflie(rw_cache=_cache_folder())
        self._uri, self._failure = uri, ""
        self._has_answered = self._is_complete = False
        self._values: dict[str, list[float]] = {}

    def connect(self) -> Waiting:
        cf = self._cf
        cf.link_established.add_callback(lambda _: setattr(self, "_has_answered", True))
        cf.fully_connected.add_callback(lambda _: setattr(self, "_is_complete", True))
        # With the ping thread running, a send that fails can deadlock cflib.
        cf.connected.add_callback(lambda _: cf.link_statistics.stop())
        for callbacks in (cf.connection_failed, cf.connection_lost):
            callbacks.add_callback(lambda _, message: setattr(self, "_failure", message.split("\n")[0]))
        cf.open_link(self._uri)
        silence = f"no answer from {self._uri}. Check that the drone is on, and its channel and address."
        yield from _until(lambda: self._has_answered or self._failure, FIRST_ANSWER, silence)
        stall = f"{self._uri} stopped answering while connecting. Restart the drone."
        yield from _until(lambda: self._is_complete or self._failure, HANDSHAKE, stall)
        if self._failure:
            raise LinkError(f"{self._uri}: {self._failure}. Check the radio, its udev rule and that the drone is on.")
        cf.param.add_update_callback(cb=lambda name, value: self._values.setdefault(name, []).append(float(value)))
        self.protocol = int(cf.platform.get_protocol_version())
        self.decks = frozenset(name for name, value in cf.param.values.get("deck", {}).items() if value == "1")
        cf.add_port_callback(CRTPPort.PLATFORM, self._note_device_name)
        cf.send_packet(CRTPPacket(CRTPPort.PLATFORM << 4 | VERSION_CHANNEL, DEVICE_NAME))
        yield from _until(lambda: self.device_name, PARAMETER_ANSWER, stall)
        if isinstance(cf.link, radiodriver.RadioDriver):
            cf.link.send_packet = partial(_queue_newest, cf.link.out_queue)

    def set(self, values: Mapping[str, float], *, verify: bool = True) -> Waiting:
        self._values = {}
        for name, value in values.items():
            try:
                self._cf.param.set_value(name, value)
            except KeyError:
                raise LinkError(f"the firmware has no parameter {name}. Flash the standard firmware.") from None
            self._cf.param.request_param_update(name)
        for name, value in values.items():
            yield from self._read_back(name)
            if verify and not math.isclose(read := self._values[name][-1], value, rel_tol=1e-5, abs_tol=1e-6):
                raise LinkError(f"{name} was set to {value:g} but reads {read:g}. Flash the standard firmware.")

    def log(self, blocks: Mapping[tuple[str, ...], int], receive: Receiver) -> None:
        self._cf.log.reset()
        for variables, period in blocks.items():
            block = LogConfig(variables[0], period)
            for variable in variables:
                block.add_variable(variable)
            block.data_received_cb.add_callback(lambda _, values, __: receive(values))
            try:
                self._cf.log.add_config(block)
            except KeyError as error:
                raise LinkError(f"{error.args[0]}. Flash the standard firmware, 2024.10 or later.") from None
            if block.valid:
                block.start()

    def send_pose(self, position: Vec3, attitude: Quaternion | None) -> None:
        if attitude:
            self._cf.extpos.send_extpose(*position, *attitude)
        else:
            self._cf.extpos.send_extpos(*position)

    def send_setpoint(self, setpoint: Fly | None) -> None:
        if setpoint:
            self._cf.commander.send_velocity_world_setpoint(*setpoint.velocity, math.degrees(setpoint.yaw_rate))
        else:
            self._cf.commander.send_stop_setpoint()
            self._cf.commander.send_notify_setpoint_stop()

    def send_arming(self, is_armed: bool) -> None:
        self._cf.supervisor.send_arming_request(is_armed)

    def send_emergency_stop(self) -> None:
        self._cf.supervisor.send_emergency_stop()

    def close(self) -> None:
        """The driver goes first: `close_link` would send zero thrust, which drops or locks a drone."""
        driver, self._cf.link = self._cf.link, None
        if driver:
            driver.close()
        self._cf.close_link()

    def _note_device_name(self, packet: Any) -> None:
        if packet.channel == VERSION_CHANNEL and packet.data[:1] == DEVICE_NAME:
            self.device_name = bytes(packet.data[1:]).split(b"\0")[0].decode(errors="replace")

    def _read_back(self, name: str) -> Waiting:
        complaint = f"no answer to setting {name}. Restart the drone."
        return _until(lambda: len(self._values.get(name, ())) >= 2, PARAMETER_ANSWER, complaint)


def _until(is_done: Callable[[], object], limit: float, complaint: str) -> Waiting:
    return until(time.monotonic, is_done, limit, complaint)


def _queue_newest(queue: Queue[Any], packet: Any) -> bool:
    """In place of the radio's own send, which blocks for 2 s in an outage and then closes the link.

    The packet that waits is replaced, so that an old pose is not delivered when the outage ends.
    """
    try:
        queue.put(packet, timeout=QUEUE_PATIENCE)
    except Full:
        with suppress(Empty):
            queue.get_nowait()
        queue.put_nowait(packet)
    return True


@cache
def _prepare_cflib() -> None:
    cflib.crtp.init_drivers()
    radiodriver.set_retries_before_disconnect(ENDLESS)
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
