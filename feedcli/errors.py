"""The ways a run ends, and their exit codes."""

EXIT_UNHEALTHY = 1
EXIT_SIGNAL_BASE = 128
RATE_LIMITED = (418, 429)  # HTTP statuses


class FeedError(Exception):
    """A failure told in a line of cause and a line of advice."""

    exit_code = 2

    def __init__(self, cause: str, hint: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.hint = hint


class UsageError(FeedError):
    """Bad usage, config or input file."""


class Unreachable(FeedError):
    """No connection, no answer in time, or no retries left."""

    exit_code = 3


class Garbled(Unreachable):
    """The venue has answered, and we cannot read it."""


class Refusal(FeedError):
    """The venue said no."""

    exit_code = 4


class WriteError(FeedError):
    """The output or the capture cannot be written."""

    exit_code = 5


class Finished(Exception):
    """The run is done: a limit was reached, or the user or the reader left."""


class Interrupted(BaseException):
    def __init__(self, signal: int) -> None:
        self.exit_code = EXIT_SIGNAL_BASE + signal


class Blocked(Refusal):
    """HTTP 403 or 451: it is we who are unwelcome, and not the request."""


class Oversized(Exception):
    """A message is beyond the size limit."""
