"""How often a client may ask."""

import time

from bow_sim.service.protocol import RequestError

REQUESTS_PER_SECOND = 500  # on one connection
# What a request counts as, if not as one. A stop is never refused, and a simulation may outrun the clock.
WEIGHTS = {"emergency_stop": 0.0, "stop": 0.0, "land": 0.0, "next_command": 0.05}
BULKY = 4096  # bytes beyond which parsing a request costs more than answering it
BULK_PER_SECOND = 2**22  # bytes in bulky requests, from all clients together


class Allowance:
    """A token bucket that holds one second's worth."""

    def __init__(self, per_second: float) -> None:
        self._per_second = self._left = per_second
        self.last_used = time.monotonic()

    def spend(self, amount: float) -> bool:
        now = time.monotonic()
        self._left = min(self._left + (now - self.last_used) * self._per_second, self._per_second)
        self.last_used = now
        if self._left < amount:
            return False
        self._left -= amount
        return True


class Throttle:
    def __init__(self) -> None:
        self._bulk = Allowance(BULK_PER_SECOND)
        self._by_connection: dict[bytes, Allowance] = {}

    def admit_size(self, size: int) -> None:
        if size > BULKY and not self._bulk.spend(size):
            raise RequestError("too_frequent", f"Large requests may total {BULK_PER_SECOND:,} bytes a second. Wait.")

    def admit(self, connection: bytes, op: object) -> None:
        if connection not in self._by_connection:
            self._by_connection[connection] = Allowance(REQUESTS_PER_SECOND)
        if not self._by_connection[connection].spend(WEIGHTS.get(op, 1.0) if isinstance(op, str) else 1.0):
            raise RequestError(
                "too_frequent", f"Send at most {REQUESTS_PER_SECOND} requests a second. For state, read the stream."
            )

    def forget_the_quiet(self) -> None:
        """An allowance that has been unused for a second is full again, and so as good as new."""
        recently = time.monotonic() - 1
        self._by_connection = {key: each for key, each in self._by_connection.items() if each.last_used > recently}
