"""A client's sockets. Nothing is sent before the service has answered the greeting, and nothing is sent twice."""

import json
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING

import zmq
from zmq.utils.monitor import recv_monitor_message

from bow_sim.core.errors import BackendError
from bow_sim.service import protocol
from bow_sim.service.protocol import Address, Json, RequestError

if TYPE_CHECKING:
    from bow_sim.service.keys import ClientKeys

CONNECT_PATIENCE = 1.2  # s
HEARTBEAT_MS, SILENCE_MS = 500, 3000

_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL


class Connection:
    """For one thread at a time. After a `BackendError` it is closed, so an old order can never arrive late."""

    def __init__(self, address: Address, keys: "ClientKeys | None", kind: int = zmq.DEALER) -> None:
        self._address, self._is_stream = address, kind == zmq.SUB
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance()
        self._socket = context.socket(kind)
        self._socket.linger, self._socket.reconnect_ivl = 0, 100
        self._socket.heartbeat_ivl, self._socket.heartbeat_timeout = HEARTBEAT_MS, SILENCE_MS
        self._socket.immediate = not self._is_stream  # drops what is unsent when the connection breaks
        if self._is_stream:
            self._socket.subscribe(b"")
        if keys:
            self._socket.curve_secretkey = keys.secret_key.encode()
            self._socket.curve_publickey = keys.public_key.encode()
            self._socket.curve_serverkey = keys.server_key.encode()
        self._monitor = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _REFUSALS
        )
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._socket.connect(address.endpoint)
        if not self._monitor.poll(int(CONNECT_PATIENCE * 1e3)):
            raise self._broken(f"No service answers at {address}. Start one with `bow-sim serve TARGET`.")
        if recv_monitor_message(self._monitor)["event"] != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            remedy = "Use the client.json made with its keys, if it has any." if keys else "It may need keys."
            raise self._broken(f"The service at {address} refused the connection. {remedy}")

    @property
    def is_open(self) -> bool:
        """Between requests nothing arrives but the news that the service has gone."""
        return not self._socket.closed and not self._poller.poll(0)

    def ask(self, request: bytes, timeout: float | None) -> Json:
        """The result. With no `timeout`, in s, it waits for as long as the service is alive."""
        try:
            self._socket.send(request, zmq.NOBLOCK)
        except zmq.Again:
            raise self._broken(f"The service at {self._address} has gone away.") from None
        _, reply = self.receive(timeout)
        if not reply["ok"]:
            raise RequestError(reply["error"]["code"], reply["error"]["message"])
        result: Json = reply["result"]
        return result

    def receive(self, timeout: float | None) -> tuple[bytes, Json]:
        """The next message's first frame, which on the stream is its topic, and its content."""
        ready = dict(self._poller.poll(None if timeout is None else int(timeout * 1e3)))
        if self._socket not in ready:
            what = "has gone away" if ready else f"has not answered for {timeout:g} s"
            raise self._broken(f"The service at {self._address} {what}.")
        frames = self._socket.recv_multipart() if self._is_stream else [self._socket.recv()]
        try:
            content = json.loads(frames[-1].decode())
        except ValueError:
            content = None
        if not isinstance(content, dict) or "version" not in content:
            raise self._broken(f"What answers at {self._address} is not a bow-sim service.")
        return frames[0], content

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(0)
            self._socket.close()

    def _broken(self, message: str) -> BackendError:
        self.close()
        return BackendError(message)


class Pool:
    """As many connections to one address as there are requests at once, so that none waits for another."""

    def __init__(self, address: Address, keys: "ClientKeys | None") -> None:
        self._address, self._keys = address, keys
        self._idle: deque[Connection] = deque()

    def ask(self, op: str, fields: Json, timeout: float | None) -> Json:
        """As `Connection.ask`. Fields that are None are left out."""
        try:
            request = protocol.encoded({"op": op} | {key: value for key, value in fields.items() if value is not None})
        except (ValueError, TypeError) as error:
            raise RequestError("invalid", f"{op} takes finite numbers and plain values. {error}.") from None
        protocol.check_size(len(request))
        connection = self._connection()
        try:
            result = connection.ask(request, timeout)
        except RequestError:
            self._idle.append(connection)
            raise
        except BaseException:  # after Ctrl-C, say, the reply is still to come, and would be taken for the next one's
            connection.close()
            raise
        self._idle.append(connection)
        return result

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _connection(self) -> Connection:
        with suppress(IndexError):
            while not (connection := self._idle.pop()).is_open:
                connection.close()
            return connection
        return Connection(self._address, self._keys)
