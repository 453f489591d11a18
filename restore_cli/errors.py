"""The errors that reach a user as one message, with no traceback."""


class RestoreError(Exception):
    """Its text names the file or key at fault, and the cure."""

    exit_code = 1


class InputError(RestoreError, ValueError):
    """Bad usage, config or input, found before any solving."""

    exit_code = 2


class RunError(RestoreError, RuntimeError):
    """A run that started and could not finish."""
