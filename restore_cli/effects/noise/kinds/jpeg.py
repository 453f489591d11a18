"""The error of JPEG's compression, where that is all the damage."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from restore_cli.effects.jpeg.tables import in_words, read_compression, spelled
from restore_cli.effects.noise.kinds.camera import without_copies
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.errors import InputError
from restore_cli.model.compression import GREY, WHITE, Compression, components, pooled
from restore_cli.model.observation import Observation
from restore_cli.options import Request


@dataclass(frozen=True)
class JpegNoise(NoiseKind):
    """Its `level` is the white noise that would take as much smoothing."""

    name = "jpeg"

    @classmethod
    def of(cls, compression: Compression, zero: float) -> Self:
        return cls(compression.error, dark=zero, compression=compression)

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        if request.compression in (None, "none"):
            raise InputError("noise_model jpeg needs its steps: give --compression, such as 30, or neither")
        if request.noise:
            raise InputError(
                "compression is simulated without noise, and noise_model jpeg has none: drop --noise"
            )

    @classmethod
    def check_samples(cls, observation: Observation, request: Request) -> None:
        channels, depth, *sides = observation.image.shape
        if channels not in (1, 3) or depth > 1 or min(sides) == 1 or observation.has_gaps:
            raise InputError("compression is for a grey or RGB picture with no missing samples: leave it out")
        if not 0 <= observation.image.min() <= observation.image.max() <= 1:
            raise InputError("compression needs intensities from 0 to 1, as a JPEG has: give 8-bit samples")

    @classmethod
    def stated(cls, request: Request, zero: float) -> Self:
        return cls.of(read_compression(str(request.compression)), zero)

    @classmethod
    def measured(cls, observation: Observation, request: Request) -> Observation:
        return cls.stated(request, observation.noise.dark).applied(observation, 1)

    def applied(self, observation: Observation, threads: int) -> Observation:
        single = without_copies(observation, None)
        return replace(single, noise=replace(self, copies=single.noise.copies))

    def draw(self, clean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        compression = self.compression
        assert compression
        noisy = np.rint(WHITE * clean)[:, 0].clip(0, WHITE)
        _, (top, _), (left, _) = margins = compression.margins(noisy.shape)
        parts = components(np.pad(noisy - GREY, margins, "edge"))
        decoded = compression.decoded([parts[:1], pooled(parts[1:], compression.pooling)][: len(parts)])
        decoded = decoded[:, None, top : top + clean.shape[2], left : left + clean.shape[3]]
        return np.asarray(np.rint(decoded + GREY).clip(0, WHITE) / WHITE)

    def keys(self) -> dict[str, Any]:
        assert self.compression
        return {"noise_model": self.name, "compression": spelled(self.compression)}

    def describe(self) -> str:
        assert self.compression
        return in_words(self.compression)
