"""The errors that bow-sim raises. Failing to reach a goal is not one of them: that is an outcome."""


class BowSimError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(BowSimError, ValueError):
    """A file, setting or argument is wrong. The message gives the place, the value and the remedy."""


class BackendError(BowSimError):
    """A simulator or device failed."""
