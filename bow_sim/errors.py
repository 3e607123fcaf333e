"""The errors that bow-sim raises. Failing to reach a goal is not one of them: that is an outcome."""

import sys


class BowSimError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(BowSimError, ValueError):
    """A file, setting or argument is wrong. The message gives the place, the value and the remedy."""


class BackendError(BowSimError):
    """A simulator or device failed."""


def missing_extra(feature: str, extra: str) -> InputError:
    """The command names this Python, in which pip finds bow-sim installed and adds only the extra's packages."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return InputError(
        f'{feature} needs the extra `{extra}`. Install it with: {python} -m pip install "bow-sim[{extra}]"'
    )
