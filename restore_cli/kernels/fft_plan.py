"""Plans for the FFT kernel: which sizes it takes, its passes, and its calls on given arrays."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Call, Variant, buffer
from restore_cli.kernels.runtime.threads import bands, run_all

_FITS_FIRST_CACHE = 128  # complex vectors


def _radices(length: int) -> list[int] | None:
    radices = []
    for radix in (8, 4, 2, 7, 5, 3):
        while length % radix == 0 and not (radix == 8 and length % 16 == 0 and length % 32):  # 4·4, not 8·2
            radices.append(radix)
            length //= radix
    return radices if length == 1 else None


def supports(shape: tuple[int, ...]) -> bool:
    """Whether the kernel suits this (C, Z, Y, X): lanes run along Y, so a single line would waste them."""
    return shape[2] > 1 and all(_radices(length) is not None for length in shape[1:])


def fast_length(least: int) -> int:
    """A length from `least` up that transforms quickly."""
    step = 1 if least < 64 else 8 if least < 256 else 16
    length = -(-least // step) * step
    while _radices(length) is None:
        length += step
    return length


class _Plan(NamedTuple):
    passes: np.ndarray
    twiddles: np.ndarray
    position: np.ndarray  # where each frequency ends up


@lru_cache(maxsize=32)
def _plan(length: int, real: str) -> _Plan:
    radices = _radices(length) or []
    spans = [length // math.prod(radices[: level + 1]) for level in range(len(radices))]
    tables = [
        np.exp(-2j * np.pi * np.outer(np.arange(span), np.arange(1, radix)).ravel() / (span * radix))
        for radix, span in zip(radices, spans, strict=True)
    ]
    starts = np.cumsum([0, *map(len, tables)])

    def passes(level: int, first: int, size: int) -> list[tuple[int, ...]]:
        # Depth first, so that a block is finished while it is in the cache.
        if size <= _FITS_FIRST_CACHE:
            rest = range(level, len(radices))
            return [(radices[k], first, size // (radices[k] * spans[k]), spans[k], starts[k]) for k in rest]
        radix, span = radices[level], spans[level]
        inner = [row for part in range(radix) for row in passes(level + 1, first + part * span, span)]
        return [(radix, first, 1, span, starts[level]), *inner]

    position, digits = np.zeros(length, np.int32), np.arange(length)
    for radix, span in zip(radices, spans, strict=True):
        position += digits % radix * span
        digits //= radix
    twiddles = np.concatenate([np.zeros(0, complex), *tables]).view(np.float64).reshape(-1, 2)
    return _Plan(np.array(passes(0, 0, length), np.int32).reshape(-1, 5), twiddles.astype(real), position)


def spectrum_shape(shape: tuple[int, ...], real: str) -> tuple[int, ...]:
    channels, depth, height, width = shape
    lanes, pair = Variant(real).width, 2 * Variant(real).strip
    return channels, depth, height // 2 // lanes + 1, -(-width // pair) * pair, 2, lanes


class _Stages:
    """The kernel's calls between `image` and `spectrum`."""

    def __init__(self, image: np.ndarray, spectrum: np.ndarray, threads: int) -> None:
        self._image, self._threads, self._real = image, threads, image.dtype.name
        self._spectrum = spectrum.reshape(spectrum_shape(image.shape, self._real))

    def calls(self, stage: int, inverse: bool, gains: np.ndarray | None = None, sign: int = 0) -> list[Call]:
        channels, depth, blocks, padded, _, lanes = self._spectrum.shape
        real, (height, width) = self._real, self._image.shape[2:]
        length, items = (
            (height, channels * depth * padded // (2 * lanes)),
            (width, channels * depth * blocks),
            (depth, channels * blocks * padded),
        )[stage]
        return [
            catalog.FOURIER.bind(
                Variant(real),
                image=self._image,
                spectrum=self._spectrum,
                scratch=buffer((height + 2 * lanes if stage == 0 else 0, 2, lanes), real),
                position=_plan(height, real).position,
                plan=_plan(length, real).passes,
                twiddles=_plan(length, real).twiddles,
                gains=np.empty((0, 2, lanes), real) if gains is None else gains,
                sign=sign,
                stage=stage,
                inverse=inverse,
                first=first,
                stop=stop,
            )
            for first, stop in bands(items, 2 * self._image.size, self._threads)
        ]


def _in_turn(rounds: list[list[Call]], threads: int) -> Callable[[], None]:
    def run() -> None:
        for calls in rounds:
            run_all(calls, threads)

    return run


def bind(image: np.ndarray, spectrum: np.ndarray, inverse: bool, threads: int) -> Callable[[], None]:
    """A call that transforms `image` into `spectrum`, or back. The way back spoils `spectrum`."""
    stages, order = _Stages(image, spectrum, threads), range(3 if image.shape[1] > 1 else 2)
    return _in_turn([stages.calls(one, inverse) for one in (order[::-1] if inverse else order)], threads)


def bind_filter(
    image: np.ndarray, spectrum: np.ndarray, gains: np.ndarray, sign: int, threads: int
) -> Callable[[], None]:
    """A call that filters a plane in place. Each row of its spectrum is multiplied while in the cache."""
    stages = _Stages(image, spectrum, threads)
    return _in_turn(
        [stages.calls(0, False), stages.calls(1, False, gains, sign), stages.calls(0, True)], threads
    )
