"""What the exit status means."""

from enum import IntEnum


class Status(IntEnum):
    SUCCESS = 0
    FAILURE = 1  # a goal was not reached, or a check failed
    BAD_INPUT = 2
    FAULT = 3  # of a back end or a device
