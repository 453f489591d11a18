"""What a flaw of the sensor provides, and the search for all of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self, TypeVar

import numpy as np

from restore_cli.effects.flaws.windows import StoredFrame, Windows
from restore_cli.evidence import weigh
from restore_cli.lazy import LazyTable
from restore_cli.model.observation import Observation
from restore_cli.notes import Note
from restore_cli.options import REQUEST_KEYS, Request


class Offsets(Protocol):
    """What a flaw added to one frame."""

    def within(self, z: slice, y: slice, x: slice) -> np.ndarray: ...


@dataclass(frozen=True)
class Flaw:
    """f = u + flaw + noise. A subclass gives its `key` and `noun`, and `detect`, `removed` and `drawn`."""

    size: tuple[float, ...] = ()  # as its key states it; nothing or zeros if it is absent

    key: ClassVar[str]
    noun: ClassVar[str]  # as it follows "found noise, with"

    def __bool__(self) -> bool:
        return any(self.size)

    @classmethod
    def stated(cls, request: Request) -> Self:
        size = getattr(request, cls.key)
        return cls() if size is None else cls(size)

    @classmethod
    def is_sought(cls, request: Request) -> bool:
        """Whether to look for it, given that its key was left out."""
        return request.is_automatic

    @classmethod
    def detect(cls, frame: Windows) -> tuple[Self, str]:
        """Measure it, or return it absent. Either comes with the reason."""
        raise NotImplementedError

    def removed(self, observation: Observation) -> Observation:
        """Fit it to these samples, and subtract it."""
        raise NotImplementedError

    def fit(self, frame: StoredFrame, room: int) -> Offsets | None:
        """Fit it to a whole frame in `room` bytes, so that its tiles agree. None lets each fit its own."""
        return None

    def drawn(self, image: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        """Add it to `image` (channel, Z, Y, X), for a simulation."""
        raise NotImplementedError

    def describe(self) -> list[str]:
        """Put it into words, with its measured values."""
        return [f"{self.noun} of {', '.join(f'{one:.3g}' for one in self.size)}"]

    def caution(self, dimensions: int) -> Note | None:
        """What to warn of, if it was found and not stated."""
        return None


# A key that names its `flaw` enters it here. They are sought, and taken out, in the order of their keys.
FLAWS: LazyTable[type[Flaw]] = LazyTable(
    "restore_cli.effects.flaws", {name: key.flaw for name, key in REQUEST_KEYS.items() if key.flaw}
)
Flaws = tuple[Flaw, ...]
Frame = TypeVar("Frame", bound=Windows)


def stated_flaws(request: Request) -> Flaws:
    """One of each kind, which is absent unless `request` states it."""
    return tuple(kind.stated(request) for kind in FLAWS.values())


def found_flaws(frame: Frame, request: Request) -> tuple[Flaws, Frame]:
    """Look for each kind that `request` leaves open. Returns one of each, and `frame` without them."""
    flaws = []
    for flaw in stated_flaws(request):
        if getattr(request, flaw.key) is None and flaw.is_sought(request):
            flaw, reason = flaw.detect(frame)
            weigh(flaw.key, flaw, reason, "--" + flaw.key.replace("_", "-"))
        flaws.append(flaw)
        frame = frame.after(flaw.removed) if flaw else frame
    return tuple(flaws), frame


def without_flaws(observation: Observation, flaws: Iterable[Flaw]) -> Observation:
    for flaw in filter(None, flaws):
        observation = flaw.removed(observation)
    return observation
