"""Attributes that are worked out when they are first read, and look like any others from outside."""

import contextlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

Value = TypeVar("Value")


class Deferring:
    """`vars`, copies and pickles hold the deferred attributes too, and so do the work."""

    __slots__ = ("_deferred",)
    _deferred: tuple[tuple[str, ...], Callable[[], Mapping[str, Any]]]

    def defer(self, names: tuple[str, ...], work: Callable[[], Mapping[str, Any]]) -> None:
        """`work` gives the values of `names`, which must have no default on the class."""
        for name in names:
            delattr(self, name)
        self._deferred = names, work

    def __getattribute__(self, name: str) -> Any:
        own = super().__getattribute__
        try:
            names, work = own("_deferred")
        except AttributeError:
            return own(name)
        if name == "__dict__" or name in names:
            for key, value in work().items():
                own("__dict__").setdefault(key, value)  # one that was set since then stays
            with contextlib.suppress(AttributeError):  # another thread may have been as quick
                del self._deferred
        return own(name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


class on_first_use(cached_property[Value]):
    """As `cached_property`, whose look at `__dict__` would set off what is deferred."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        setattr(instance, str(self.attrname), value := self.func(instance))
        return value
