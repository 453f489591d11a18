"""The `restore` entry point: every way that a command can end becomes one message and an exit code."""

import contextlib
import gc
import importlib
import os
import signal
import sys
import warnings
from collections import UserDict

import click

from restore_cli import __version__
from restore_cli.batch.workers import Stopped, hang_up, listeners, stop_on_signals
from restore_cli.cli.terminal import warn
from restore_cli.errors import RestoreError

_BROKEN_PIPE = 141  # 128 + SIGPIPE, a signal that Windows lacks
_MODULES = {
    "bound": "bound_command",
    "deblur": "run_commands",
    "denoise": "run_commands",
    "sweep": "sweep_command",
}


class _Commands(UserDict):
    """Imports only the command that is asked for."""

    def __getitem__(self, name: str) -> click.Command:
        command: click.Command = getattr(importlib.import_module(f"restore_cli.cli.{self.data[name]}"), name)
        return command


@click.group(commands=_Commands(_MODULES), context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="restore", message="%(prog)s %(version)s")
def commands() -> None:
    """Denoise and deblur images and signals, keeping edges and their contrast.

    \b
    Examples:
      restore denoise noisy.png -o clean.png
      restore deblur shaken.tif --psf psf.tif -o sharp.tif
      restore sweep -c grid.yaml -o results/
      restore bound --potential lp --p 0.5 --lambda 0.2 --shape 64x64

    Exit codes: 0 done, 1 a run failed, 2 bad usage, config or input.
    """


def _dispatch(arguments: list[str]) -> int:
    try:
        with commands.make_context("restore", arguments) as context:
            code = commands.invoke(context)
    except click.exceptions.Exit as finished:  # --help and --version
        code = finished.exit_code
    sys.stdout.flush()
    return int(code or 0)


def run(arguments: list[str]) -> int:
    listeners[:] = [warn]
    try:
        return _dispatch(arguments)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        warn(f"{error.format_message()} See `{error.ctx.command_path if error.ctx else 'restore'} --help`")
        return 2
    except RestoreError as error:
        warn(str(error))
        return error.exit_code
    except Stopped as stop:
        with contextlib.suppress(OSError):  # after a hang-up, there is no terminal to tell
            warn("stopped; what was finished is kept")
        return 128 + stop.number
    except MemoryError:
        warn("out of memory: give --max-memory, to restore in tiles")
        return 1
    except OSError as error:
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        warn(f"{error.filename or 'cannot write the results'}: {error.strerror}. Check the name and the disk")
        return 1


def _stand_in_for_closed_streams() -> None:
    """Python leaves a closed stream as None, and the next file that is opened would take its number.

    Input and output are opened the wrong way round, so that to use one fails as it would have.
    """
    for name, flags, mode in (
        ("stdin", os.O_WRONLY, "r"),
        ("stdout", os.O_RDONLY, "w"),
        ("stderr", os.O_WRONLY, "w"),
    ):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, flags), mode))


def main() -> None:
    # Nothing here calls BLAS in a loop, and its idle pool would only slow the start and crowd the job's CPUs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.simplefilter("ignore", RuntimeWarning)  # an overflow that matters ends in one error of our own
    stop_on_signals(signal.SIGINT, signal.SIGTERM, *hang_up())
    _stand_in_for_closed_streams()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale cannot spell
    # Importing and compiling make many objects and little garbage; so does the last collection at exit.
    gc.set_threshold(200_000)
    # Once it has freed one large block, glibc keeps freed memory at hand. Until then it gives back every
    # small image's arrays, and faulting them in again takes a quarter of a sweep's time.
    bytes(16 << 20)
    code = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try the failed stream again on its way out, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()
    sys.exit(code)
