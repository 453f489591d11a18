"""A table whose entries are imported on first use, so that a run loads only the code that it needs."""

import importlib
from collections.abc import Iterator, Mapping
from typing import TypeVar

from restore_cli import clock

Entry = TypeVar("Entry")


class LazyTable(Mapping[str, Entry]):
    """Maps each name to a class, given as "module.Class" within `package`."""

    def __init__(self, package: str, classes: Mapping[str, str]) -> None:
        self._package, self._classes = package, classes

    def __getitem__(self, name: str) -> Entry:
        module, _, attribute = self._classes[name].rpartition(".")
        with clock.paused():
            entry: Entry = getattr(importlib.import_module(f"{self._package}.{module}"), attribute)
        return entry

    def __iter__(self) -> Iterator[str]:
        return iter(self._classes)

    def __len__(self) -> int:
        return len(self._classes)
