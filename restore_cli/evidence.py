"""The record of what a run weighed, and of why it accepted or rejected each thing."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class Evidence(NamedTuple):
    """What one detector concluded."""

    effect: str
    accepted: bool
    reason: str
    flag: str  # that says otherwise
    layer: int | None  # None if it is about the whole input
    dataset: str | None = None  # in a file of several

    @property
    def subject(self) -> tuple[str, int | None, str | None]:
        return self.effect, self.layer, self.dataset

    def sentence(self, has_layers: bool) -> str:
        place = [self.dataset, f"layer {self.layer}" if has_layers and self.layer is not None else None]
        where = "".join(f"{one}: " for one in place if one)
        return f"{where}{self.effect}: {'yes' if self.accepted else 'no'}, {self.reason} ({self.flag})"


Log = dict[tuple[str, int | None, str | None], Evidence]  # by `Evidence.subject`, in the order of weighing
_log: ContextVar[Log | None] = ContextVar("log", default=None)
_about: ContextVar[dict[str, Any] | None] = ContextVar("about", default=None)


@contextmanager
def _set(variable: ContextVar[Any], value: Any) -> Iterator[Any]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


@contextmanager
def recording(earlier: Iterable[Evidence] = ()) -> Iterator[Iterable[Evidence]]:
    """Collect all that is weighed inside, after what was weighed `earlier`."""
    with _set(_log, {one.subject: one for one in earlier}) as log, _set(_about, None):
        yield log.values()


@contextmanager
def about(**place: Any) -> Iterator[None]:
    """Label what is weighed inside with a `layer` or a `dataset`. The outermost label holds."""
    with _set(_about, place | (_about.get() or {})):
        yield


def weigh(effect: str, accepted: object, reason: str, flag: str) -> bool:
    """Record a verdict, and return it. A second look at the same effect replaces the first."""
    if (log := _log.get()) is not None:
        new = Evidence(effect, bool(accepted), reason, flag, **{"layer": None, **(_about.get() or {})})
        log.pop(new.subject, None)
        log[new.subject] = new
    return bool(accepted)
