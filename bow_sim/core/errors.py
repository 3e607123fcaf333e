"""The errors that bow-sim raises. Failing to reach a goal is not one of them: that is an outcome."""

import sys
from typing import Any


class BowSimError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(BowSimError, ValueError):
    """A file, setting or argument is wrong. The message gives the place, the value and the remedy."""


class InputTypeError(InputError, TypeError, AttributeError):
    """An argument is missing, unknown or of the wrong type. It is also either error that Python would raise."""


class InputFileError(OSError, InputError):
    """A path cannot be used. `file_error` makes one that is also the system's own kind of `OSError`."""

    message: str

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[Any, ...]:
        return file_error, (OSError(self.errno, self.strerror, self.filename), self.message)


class BackendError(BowSimError):
    """A simulator or device failed."""


def file_error(cause: OSError, message: str) -> InputFileError:
    kind = type(InputFileError.__name__, (InputFileError, type(cause)), {"__module__": __name__})
    error: InputFileError = kind(cause.errno, cause.strerror, cause.filename)
    error.message = message
    return error


def missing_extra(feature: str, extra: str) -> InputError:
    """The command names this Python, in which pip finds bow-sim installed and adds only the extra's packages."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return InputError(
        f'{feature} needs the extra `{extra}`. Install it with: {python} -m pip install "bow-sim[{extra}]"'
    )
