"""What the user sees: results on stdout, and messages and progress on stderr."""

import contextlib
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def warn(message: str) -> None:
    # Plain text, never rich's markup, so that brackets in a file name print as typed.
    print(f"restore: {message}", file=sys.stderr, flush=True)


class Terminal:
    def __init__(self, quiet: bool | None) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._told: set[str] = set()

    def is_news(self, message: str) -> bool:
        """True the first time that it is asked in a run."""
        is_new = message not in self._told
        self._told.add(message)
        return is_new

    def say(self, message: str) -> None:
        if not self._quiet:
            warn(message)

    def announce_compiling(self) -> None:
        if self.is_news("compiling"):
            self.say("compiling kernels for this CPU; later runs load them from a cache")

    @contextlib.contextmanager
    def working(self, total: int | None) -> Iterator[None]:
        """Shows a progress bar over `total` steps, or over one run, with the time that is left."""
        from restore_cli.kernels.runtime.loader import compile_listeners

        compile_listeners[:] = [self.announce_compiling]
        if self._quiet or not sys.stderr.isatty():
            yield
            return
        from restore_cli.cli.bar import Bar

        with Bar(total).shown() as self._bar:
            try:
                yield
            finally:
                self._bar = None

    def show(self, words: str, advance: int = 0) -> None:
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], description=words, advance=advance)
