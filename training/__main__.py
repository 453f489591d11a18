"""Trains a network, and rewrites its weights: python -m training noise|blur|ringing [SEEDS [STEPS [FILE]]]"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import cv2
import numpy as np
import torch

from benchmarks.common import ROOT
from training import cases, fitting, sources
from training.blur import cases as blur_cases
from training.blur import fitting as blur_fitting
from training.descent import descended

_HELD_OUT, _REPORTS, _BATCHES = 20, 12, 40  # one seed in so many; of a run; that a report is of


class Course(NamedTuple):
    folder: str  # of the weights
    draw: Callable  # the examples of a seed
    network: Callable  # for some examples
    losses: Callable
    seeds: int
    steps: int


def _noisy(seed):
    return [cases.example(seed)]


COURSES = {
    "noise": Course("noise/seeing", _noisy, fitting.network_for, fitting.losses, 100_000, 45_000),
    "blur": Course(
        "blind/seeing", blur_cases.seen, blur_fitting.seer, blur_fitting.seeing_losses, 40_000, 24_000
    ),
    "ringing": Course(
        "blind/judging", blur_cases.judged, blur_fitting.judge, blur_fitting.judging_losses, 36_000, 22_000
    ),
}


def drawn(draw, seeds):
    """One example whose arrays hold all the cases."""
    sources.pools()  # before the fork, so that the workers share the pictures
    first = draw(seeds[0])
    stacks = [np.empty((len(seeds) * len(first), *one.shape), one.dtype) for one in first[0]]
    with ProcessPoolExecutor(initializer=cv2.setNumThreads, initargs=(1,)) as pool:
        for row, example in enumerate(one for some in pool.map(draw, seeds, chunksize=50) for one in some):
            for stack, one in zip(stacks, example, strict=True):
                stack[row] = one
    return type(first[0])(*stacks)


@torch.no_grad()
def _loss(course, network, examples):
    with torch.random.fork_rng():
        torch.manual_seed(1)
        return np.mean(
            [sum(course.losses(network.eval(), examples).values()).item() for _ in range(_BATCHES)]
        )


def main(name, seeds=None, steps=None, path=None):
    course = COURSES[name]
    seeds, steps = int(seeds or course.seeds), int(steps or course.steps)
    cv2.setNumThreads(1)
    held_out = drawn(course.draw, range(seeds, seeds + seeds // _HELD_OUT + 1))
    examples = drawn(course.draw, range(seeds))
    torch.manual_seed(0)
    torch.set_flush_denormal(True)  # the decayed weights would slow each step down
    network, recent = course.network(examples), []
    for step, parts in enumerate(descended(network, course.losses, examples, steps), 1):
        recent.append(sum(parts.values()))
        if step % max(steps // _REPORTS, 100) == 0 or step == steps:
            print(
                f"step {step}: loss {np.mean(recent):.3f}, held out {_loss(course, network, held_out):.3f}",
                flush=True,
            )
            recent.clear()
    network.save(path or ROOT / "restore_cli" / "effects" / course.folder / "weights.npz")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in COURSES:
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
