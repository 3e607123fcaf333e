"""What both ends of the wire agree on: the version, the envelope, the errors and the addresses."""

import json
import re
from typing import Any, Literal, NamedTuple, Self

from bow_sim.core.errors import InputError

VERSION = 1
DEFAULT_PORT = 7470
DEFAULT_ADDRESS = f"127.0.0.1:{DEFAULT_PORT}"
ADDRESS_VARIABLE, KEYS_VARIABLE = "BOW_SIM_ADDRESS", "BOW_SIM_KEYS"
MOST_BYTES = 2**20  # in a request

Json = dict[str, Any]
RequestId = int | str | None
Code = Literal["malformed", "version", "invalid", "too_large", "too_frequent", "refused", "busy", "internal"]

_ADDRESS = re.compile(r"(?:tcp://)?(?:(?P<host>[a-z0-9][a-z0-9.-]*|\*)(?::|$))?(?P<port>[0-9]{1,5})?", re.IGNORECASE)


def _plain(value: Any) -> Any:
    """NumPy's arrays and numbers, which a caller's state is apt to hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be sent")


_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_plain).encode


class RequestError(InputError):
    """The service turned a request down, and did nothing. `code` says why, in one of the words of docs/service.md."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """From HOST:PORT, HOST or PORT, with or without `tcp://`."""
        written = text.strip()
        found = _ADDRESS.fullmatch(f"127.0.0.1:{written}" if written.isdecimal() else written)
        if not found or not found["host"] or int(found["port"] or 0) > 65_533:
            raise InputError(f"{text[:80]!r} is not an address. Write HOST:PORT, such as {DEFAULT_ADDRESS}.")
        host = found["host"].lower()
        return cls({"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host), int(found["port"] or DEFAULT_PORT))

    @property
    def is_loopback(self) -> bool:
        return re.fullmatch(r"127(\.[0-9]{1,3}){3}", self.host) is not None

    def above(self, ports: int) -> Self:
        """Port 0, which asks for any free one, stays as it is."""
        return self._replace(port=self.port and self.port + ports)

    @property
    def endpoint(self) -> str:
        return f"tcp://{self}"

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def encoded(content: Json) -> bytes:
    return _encode({"version": VERSION, **content}).encode()


def success(request_id: RequestId, result: Json) -> bytes:
    return encoded({"id": request_id, "ok": True, "result": result})


def failure(request_id: RequestId, error: Exception) -> bytes:
    """The reply for any exception. One that was not foreseen is `internal`."""
    if isinstance(error, InputError):
        code, message = error.code if isinstance(error, RequestError) else "invalid", str(error)
    else:
        code, message = "internal", f"The service failed with {error!r}."
    return encoded({"id": request_id, "ok": False, "error": {"code": code, "message": message[:2000]}})


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise RequestError("too_large", f"The request has {size:,} bytes. Send at most {MOST_BYTES:,}.")


def decoded(frame: bytes) -> tuple[RequestId, Json]:
    """A request's id, and the rest of it."""
    try:
        request = json.loads(frame.decode())
    except (ValueError, RecursionError) as error:
        raise RequestError("malformed", f"The request is not UTF-8 JSON: {error}.") from None
    if not isinstance(request, dict):
        raise RequestError("malformed", 'Send a JSON object, such as {"version": 1, "op": "status"}.')
    request_id = request.pop("id", None)
    if request_id is not None and (type(request_id) not in (int, str) or len(str(request_id)) > 64):
        raise RequestError("malformed", "id: write a whole number, or text of at most 64 characters.")
    return request_id, request
