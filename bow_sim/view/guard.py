"""A viser server that only its own page can reach.

Viser checks neither origins nor secrets, and a browser lets any page open a WebSocket to loopback.
"""

import io
import secrets
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from http import HTTPStatus
from typing import Any
from unittest.mock import patch

import viser
from websockets.asyncio import server as websocket_server
from websockets.http11 import Request, Response

from bow_sim.core.errors import InputError

HOST = "127.0.0.1"

Responder = Callable[[websocket_server.ServerConnection, Request], Response | None]


def guarded_server() -> tuple[viser.ViserServer, str]:
    """The server, on a free port, and the page's address, which holds a secret."""
    secret, serve, is_guarded = secrets.token_urlsafe(16), websocket_server.serve, False

    def serve_guarded(*arguments: Any, process_request: Responder, **options: Any) -> Any:
        nonlocal is_guarded
        is_guarded = True
        return serve(*arguments, process_request=_guarding(process_request, secret), **options)

    # Viser has no hook for the handshake. Its banner gives an address without the secret.
    with patch.object(websocket_server, "serve", serve_guarded), redirect_stdout(io.StringIO()):
        server = viser.ViserServer(HOST, 0, verbose=False)
        if not is_guarded:
            server.stop()
            raise InputError(f"viser {viser.__version__} cannot be closed to other web pages. Install viser 1.1.")
    return server, f"http://{HOST}:{server.get_port()}/{secret}/"


def _guarding(respond: Responder, secret: str) -> Responder:
    def guard(connection: websocket_server.ServerConnection, request: Request) -> Response | None:
        host = f"{HOST}:{connection.local_address[1]}"
        given, _, rest = request.path.removeprefix("/").partition("/")
        is_own = request.headers.get_all("Host") == [host] and request.headers.get_all("Origin") in (
            [f"http://{host}"],
            [] if "Upgrade" not in request.headers else None,
        )
        if not is_own or not secrets.compare_digest(given.encode(errors="replace"), secret.encode()):
            return connection.respond(HTTPStatus.FORBIDDEN, "Open the address that bow-sim printed.\n")
        response = respond(connection, replace(request, path=f"/{rest}"))
        if response:
            response.headers["Content-Security-Policy"] = (
                f"default-src 'self' ws://{host} data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"
            )
            response.headers["Referrer-Policy"] = "no-referrer"
        return response

    return guard
