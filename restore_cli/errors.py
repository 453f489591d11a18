"""The errors that reach a user as one message, with no traceback."""


class RestoreError(Exception):
    """Its text names the file or key at fault, and the cure. Programs go by its `code`."""

    code, exit_code = "run", 1


class InputError(RestoreError, ValueError):
    """Bad usage, config or input, found before any solving."""

    code, exit_code = "input", 2


class RunError(RestoreError, RuntimeError):
    """A run that started and could not finish."""


class UnsuitedSolver(InputError):
    """An algorithm that cannot take a problem."""

    code, reason = "unsuited-solver", ""


class CurableFault(ValueError):
    """A reader's objection to a file, whose text ends in the cure."""


class NotText(ValueError):
    """Bytes that were taken for text, and are not."""
