"""Trains the network that sees noise, and rewrites its weights: python -m training [EXAMPLES [STEPS]]"""

import sys
from concurrent.futures import ProcessPoolExecutor

import cv2
import numpy as np
import torch

from benchmarks.common import ROOT
from training import cases, fitting, sources

WEIGHTS = ROOT / "restore_cli" / "effects" / "noise" / "seeing" / "weights.npz"
_HELD_OUT, _REPORTS = 1000, 12


def drawn(seeds):
    """One Example whose arrays hold all the cases."""
    sources.pools()  # before the fork, so that the workers share the pictures
    first = cases.example(seeds[0])
    stacks = [np.empty((len(seeds), *one.shape), one.dtype) for one in first]
    with ProcessPoolExecutor(initializer=cv2.setNumThreads, initargs=(1,)) as pool:
        for row, example in enumerate(pool.map(cases.example, seeds, chunksize=50)):
            for stack, one in zip(stacks, example, strict=True):
                stack[row] = one
    return cases.Example(*stacks)


@torch.no_grad()
def _loss(network, examples):
    batches = (fitting.batch(examples, some) for some in torch.arange(len(examples.kinds)).split(100))
    return np.mean([sum(fitting.losses(network, *one).values()).item() for one in batches])


def main(count=100_000, steps=45_000):
    cv2.setNumThreads(1)
    held_out, examples = drawn(range(count, count + _HELD_OUT)), drawn(range(count))
    torch.manual_seed(0)
    torch.set_flush_denormal(True)  # the decayed weights would slow each step down
    network, recent = fitting.network_for(examples), []
    for step, parts in enumerate(fitting.fit(network, examples, steps), 1):
        recent.append(sum(parts.values()))
        if step % max(steps // _REPORTS, 1) == 0:
            print(
                f"step {step}: loss {np.mean(recent):.3f}, held out {_loss(network, held_out):.3f}",
                flush=True,
            )
            recent.clear()
    network.save(WEIGHTS)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
