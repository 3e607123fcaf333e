"""The service's sockets, on a thread of their own. Nothing done on that thread may wait."""

import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from threading import Thread

import zmq

from bow_sim.core.errors import InputError
from bow_sim.service import protocol
from bow_sim.service.keys import ServerKeys
from bow_sim.service.protocol import Address, Json, RequestError, RequestId
from bow_sim.service.requests import operation_of
from bow_sim.service.throttle import BULKY, Throttle

STATE_INTERVAL = 0.05  # s
HARD_LIMIT = 8 * protocol.MOST_BYTES  # beyond this ZeroMQ drops the connection without reading the message
MOST_BACKLOG = 64  # requests; others wait in ZeroMQ, which takes them from each client in turn
FAREWELL_MS = 200  # for the last replies and events to leave
# s after each request. A thread that lets go of the interpreter only briefly wins it back before others wake, so
# without this, clients that ask without end keep the devices' threads waiting until their poses are stale.
BREATHER = 0.0003
_DOMAIN = "bow-sim"

Reply = Callable[[bytes], None]
Handler = Callable[[str, RequestId, Json, Reply], Json | None]  # gives the result, or None and replies later


class Gateway:
    """Binds at once, so that a port in use is found before anything is armed.

    Attributes:
        handler: until it is set, requests are turned down rather than kept for robots that are not ready.
        state: gives what the stream publishes at intervals.
        address, stream_port: as bound. Asking for port 0 gives free ports.
        sibling: where another gateway of the same service may listen.
    """

    def __init__(self, address: Address, keys: ServerKeys | None, *, streams: bool = True) -> None:
        if keys is None and not address.is_loopback:
            raise InputError(
                f"Anyone who can reach {address} could command the robots, so it needs keys. "
                "Make them with `bow-sim keys FOLDER`, and add --keys FOLDER."
            )
        self._outbox: deque[tuple[zmq.Socket[bytes], list[bytes]]] = deque()
        self._backlog: deque[list[bytes]] = deque()
        self._throttle = Throttle()
        self.handler: Handler | None = None
        self.state: Callable[[], Json] | None = None
        self.keys, self.sibling = keys, address.above(2)
        self._is_closing = False
        with ExitStack() as stack:
            self._bell, self._bell_push = (stack.enter_context(end) for end in socket.socketpair())
            self._bell_push.setblocking(False)
            context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
            stack.callback(context.term)
            if keys:
                stack.callback(_admit_only(context, keys))
            self._requests, self._stream = (
                stack.enter_context(_server_socket(context, kind, keys)) for kind in (zmq.ROUTER, zmq.PUB)
            )
            self.address = address._replace(port=_bind(self._requests, address))
            self.stream_port = _bind(self._stream, address.above(1)) if streams else 0
            self._resources = stack.pop_all()
        self._thread = Thread(target=self._serve, name="gateway", daemon=True)
        self._thread.start()

    def publish(self, event: Json) -> None:
        """Any thread may call it. A subscriber that has fallen behind misses the event."""
        self._post(self._stream, [b"event"], protocol.encoded(event))

    def close(self) -> None:
        self._is_closing = True
        self._thread.join()
        self._resources.close()

    def _post(self, through: zmq.Socket[bytes], envelope: list[bytes], content: bytes) -> None:
        self._outbox.append((through, [*envelope, content]))
        with suppress(OSError):  # it is already ringing, or the gateway has closed
            self._bell_push.send(b"!")

    def _serve(self) -> None:
        poller, state_due = zmq.Poller(), 0.0
        for source in (self._requests, self._bell.fileno()):
            poller.register(source, zmq.POLLIN)
        while True:
            is_last = self._is_closing
            wait_ms = 0 if self._backlog else max(int((state_due - time.monotonic()) * 1e3), 0) + 1
            for source, _ in poller.poll(wait_ms):
                if source is not self._requests:
                    self._bell.recv(4096)
                elif self.state:
                    self._take_in()
                else:  # the planners' own gateway has nobody to make way for
                    self._answer(self._requests.recv_multipart())
            if self._backlog:
                self._answer(self._backlog.popleft())
                time.sleep(BREATHER)
            while self._outbox:
                through, frames = self._outbox.popleft()
                through.send_multipart(frames)
            if is_last or time.monotonic() >= state_due:
                state_due = time.monotonic() + STATE_INTERVAL
                if self.state:
                    self._stream.send_multipart([b"state", protocol.encoded(self.state())])
                self._throttle.forget_the_quiet()
            if is_last:
                return

    def _take_in(self) -> None:
        """Move the requests that have come to the backlog, with an emergency stop at its head."""
        with suppress(zmq.Again):
            while len(self._backlog) < MOST_BACKLOG:
                frames = self._requests.recv_multipart(zmq.NOBLOCK)
                if len(frames[-1]) <= BULKY and b'"emergency_stop"' in frames[-1]:
                    self._backlog.appendleft(frames)
                    return
                self._backlog.append(frames)

    def _answer(self, frames: list[bytes]) -> None:
        # REQ sockets put an empty frame first, and some a request number before that.
        head = next((index + 1 for index, frame in enumerate(frames[:-1][:3]) if not frame), 1)
        envelope, body, request_id = frames[:head], frames[head:], None
        try:
            if len(body) != 1:
                raise RequestError("malformed", f"The request has {len(body)} frames. Send one.")
            protocol.check_size(len(body[0]))
            self._throttle.admit_size(len(body[0]))
            request_id, request = protocol.decoded(body[0])
            self._throttle.admit(envelope[0], request.get("op"))
            if self.handler is None:
                raise RequestError("busy", "The service is starting, and has armed nothing yet. Ask again later.")
            reply = partial(self._post, self._requests, envelope)
            result = self.handler(operation_of(request), request_id, request, reply)
            if result is None:
                return
            content = protocol.success(request_id, result)
        except Exception as error:  # no request may end this thread, which carries the emergency stop
            content = protocol.failure(request_id, error)
        self._requests.send_multipart([*envelope, content])


def _server_socket(context: zmq.Context[zmq.Socket[bytes]], kind: int, keys: ServerKeys | None) -> zmq.Socket[bytes]:
    """ROUTER and PUB sockets drop what a peer does not collect, so sending never waits."""
    server = context.socket(kind)
    server.linger, server.maxmsgsize, server.rcvhwm, server.sndhwm = FAREWELL_MS, HARD_LIMIT, 8, 200
    server.tcp_keepalive = 1
    # With a domain ZeroMQ refuses its oldest protocol, which has no greeting and so can be spoken by a web page's POST.
    server.zap_domain = _DOMAIN.encode()
    if keys:
        server.curve_secretkey, server.curve_server = keys.secret_key.encode(), True
    return server


def _bind(server: zmq.Socket[bytes], address: Address) -> int:
    try:
        server.bind(address.endpoint)
    except zmq.ZMQError as error:
        raise InputError(
            f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}. "
            "Give --address one of this machine's IP addresses and a free port."
        ) from None
    return int(server.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])


class _AllowedKeys:
    def __init__(self, keys: ServerKeys) -> None:
        self._public_keys = {key.encode() for key in keys.clients}

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._public_keys


def _admit_only(context: zmq.Context[zmq.Socket[bytes]], keys: ServerKeys) -> Callable[[], None]:
    """Start checking clients' keys, and give the function that ends it."""
    from zmq.auth.thread import ThreadAuthenticator

    authenticator = ThreadAuthenticator(context)
    authenticator.configure_curve_callback(_DOMAIN, _AllowedKeys(keys))
    authenticator.start()
    return authenticator.stop
