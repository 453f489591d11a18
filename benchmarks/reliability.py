"""Glitches, error bars, noise that changes, and what only looks so: python -m benchmarks.reliability"""

import numpy as np

import restore_cli
from benchmarks.cases import unreliable
from benchmarks.common import run_sections, table

SEEDS = range(500, 506)


def scores(case, seed):
    """Of the recording and the result, in dB over the truth's range."""
    truth, recorded, options = case(np.random.default_rng(seed))
    result = (restore_cli.deblur if "psf" in options else restore_cli.denoise)(
        recorded, **options
    ).intensities
    return [10 * np.log10(np.ptp(truth) ** 2 / np.mean(np.square(one - truth))) for one in (recorded, result)]


def _rows(cases):
    for case in cases:
        before, after = np.transpose([scores(case, seed) for seed in SEEDS])
        yield (
            case.__name__.replace("_", " "),
            before.mean(),
            after.mean(),
            after.min(),
            (after - before).min(),
        )


def faults():
    table("Faults, dB", ["case", "input", "result", "worst", "least gain"], _rows(unreliable.FAULTY))


def real_features():
    table("Real features, dB", ["case", "input", "result", "worst", "least gain"], _rows(unreliable.REAL))


if __name__ == "__main__":
    run_sections([faults, real_features])
