"""Work on a large image in strips, whose temporaries stay in the cache, and which threads can share."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from restore_cli.kernels.runtime.threads import run_all

T = TypeVar("T")
_SAMPLES = 1 << 19  # in a strip


def in_strips(
    work: Callable[[slice], T], length: int, samples: int, threads: int, multiple: int = 1
) -> list[T]:
    """What `work` gives for each strip of range(length), which stands for `samples` samples.

    Strips start on a `multiple`, and do not depend on the number of threads.
    """
    step = max(round(_SAMPLES * length / max(samples, 1) / multiple), 1) * multiple
    strips = (slice(first, min(first + step, length)) for first in range(0, length, step))
    return run_all([partial(work, strip) for strip in strips], threads)


def by_rows(
    function: Callable[..., np.ndarray], out: np.ndarray, *images: np.ndarray, threads: int
) -> np.ndarray:
    """Fills `out` with `function` of `images`, where no row (the last axis but one) depends on another."""

    def work(rows: slice) -> None:
        out[..., rows, :] = function(*(image[..., rows, :] for image in images))

    in_strips(work, out.shape[-2], max(one.size for one in (out, *images)), threads)
    return out
