"""A thread that may hang without taking its caller, or the program's exit, with it."""

from collections.abc import Callable
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Generic, TypeVar

Answer = TypeVar("Answer")


class Worker(Generic[Answer]):
    """Does one job at a time.

    Attributes:
        is_busy: a job was begun whose answer has not been collected.
    """

    def __init__(self, name: str) -> None:
        self.is_busy = False
        self._jobs: SimpleQueue[Callable[[], Answer] | None] = SimpleQueue()
        self._answers: SimpleQueue[Answer | BaseException] = SimpleQueue()
        Thread(target=self._work, name=name, daemon=True).start()

    def begin(self, job: Callable[[], Answer]) -> None:
        self.is_busy = True
        self._jobs.put(job)

    def collect(self, timeout: float) -> Answer | BaseException | None:
        """What the job returned or raised, or None if it takes longer than `timeout` s."""
        try:
            answer = self._answers.get(timeout=timeout)
        except Empty:
            return None
        self.is_busy = False
        return answer

    def close(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                self._answers.put(job())
            except BaseException as error:
                self._answers.put(error)
