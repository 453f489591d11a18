"""Energy against time for every algorithm. Draws docs/algorithms.png."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks import scenes
from benchmarks.common import ROOT, hardware, table
from restore_cli import InputError, deblur, denoise
from restore_cli.options import ALGORITHMS

_NOISY = {"noise": 0.15, "potential": "lp", "model": "ani"}
_BLURRED = {"blur": "G,9,5", "noise": 3 / 255, "model": "ani", "box": "0,1"}
PROBLEMS = {
    "denoising, q = 0.5": (denoise, scenes.polygons(101), {**_NOISY, "p": 0.5, "alpha": 13}),
    "denoising, q = 0.75": (denoise, scenes.polygons(101), {**_NOISY, "p": 0.75, "alpha": 9}),
    "deblurring, q = 0.5": (deblur, scenes.phantom(), {**_BLURRED, "potential": "lp", "alpha": 3000}),
    "deblurring, TV": (deblur, scenes.phantom(), {**_BLURRED, "potential": "tv", "alpha": 2000}),
}


def measure(run, clean, options, algorithm):
    """The result, and its energy against time. Logging slows a run, so the clock is a plain run's."""
    options = {**options, "simulate": True, "threads": 1, "algorithm": algorithm}
    results = [run(clean, **options) for _ in range(2 if algorithm in ("spg", "lift") else 6)]
    result = min(results, key=lambda one: one.seconds)
    logs = [one.history for one in results[-3:]]
    # Each iteration's least time, so that one stall does not bend the curve.
    times = np.diff([[row["seconds"] for row in log] for log in logs], prepend=0).min(0).cumsum()
    return result, times * result.seconds / times[-1], np.array([row["energy"] for row in logs[0]])


def main():
    figure, rows = Figure(figsize=(11, 7.5), layout="constrained"), []
    for panel, (title, problem) in zip(figure.subplots(2, 2).flat, PROBLEMS.items(), strict=True):
        runs = {}
        for algorithm in (name for name in ALGORITHMS if name != "pdhg"):  # on these problems it is pd
            try:
                runs[algorithm] = measure(*problem, algorithm)
            except InputError:  # lift does not deblur
                continue
        least = min(result.energy for result, _, _ in runs.values())
        for name, (result, times, energies) in runs.items():
            panel.loglog(times, energies / least - 1 + 1e-4, label=name, linewidth=1.2)
            reached = times[energies <= runs["irl1"][0].energy * 1.001]
            matched = f"{reached[0]:.3f}" if len(reached) else "never"
            rows.append(
                (
                    title,
                    name,
                    100 * (result.energy / least - 1),
                    result.psnr,
                    f"{result.seconds:.3f}",
                    matched,
                )
            )
        panel.set(title=title, xlabel="seconds", ylabel="energy over the least found, less 1 (+ 0.0001)")
        panel.legend(fontsize=8)
    figure.savefig(ROOT / "docs" / "algorithms.png", dpi=80)
    print(hardware())
    header = [
        "problem",
        "algorithm",
        "energy above the least (%)",
        "PSNR",
        "seconds",
        "seconds to irl1's energy",
    ]
    table("Algorithms at their defaults, 256², one thread", header, rows)


if __name__ == "__main__":
    main()
