"""Our own costs in time and memory, as ratios in one run."""

import math
import os
import subprocess
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.common import (
    RESTORE,
    gaussian,
    in_turns,
    noisy,
    peer,
    run_sections,
    save,
    seconds,
    table,
)
from benchmarks.peers import THREADS, TV, observed
from restore_cli import deblur, denoise
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.problem import Problem
from restore_cli.options import POTENTIALS
from restore_cli.solvers.gradient.fused import FusedStepper
from restore_cli.solvers.gradient.splitting import SplitStepper


def ten_iterations(size, name="tv", iso=True, threads=THREADS, blurred=False, flat=False):
    """A call that changes the step and runs ten iterations, as a solver does; and its pixel-iterations."""
    image = (np.kron(np.eye(2), np.ones((size // 2,) * 2)) if flat else observed(size))[None, None]
    blur = Blur(gaussian(9, 2)[None], "periodic") if blurred else NoBlur(boundary="periodic")
    scaled = ScaledObservation(Observation(image, blur=blur))
    theta, tau = 0.1 if name in ("scad", "huber") else 10, math.inf if name == "tv" else 0.5
    problem = Problem.of(scaled, GradientPrior(Potential(name, theta=theta, tau=tau), iso), 30, threads)
    stepper = (SplitStepper if blurred else FusedStepper)(problem, scaled.data)

    def block():
        stepper.configure(problem.potential, stepper.sigma * 1.01)
        stepper.advance(10)

    return block, 10 * size**2


def nanoseconds(*work, rounds=25):
    calls, counts = zip(*work, strict=True)
    return in_turns(calls, rounds) / counts * 1e9


def iterations():
    def rows():
        for iso, blurred in ((False, False), (True, False), (False, True)):
            times = nanoseconds(*(ten_iterations(512, name, iso, blurred=blurred) for name in POTENTIALS))
            kind = f"{'iso' if iso else 'ani'} {'deblur' if blurred else 'denoise'}"
            yield f"dearest potential, {kind}", "TV", times.max(), times[POTENTIALS.index("tv")]
        for blurred, kind in ((False, "denoise"), (True, "deblur")):
            work = partial(ten_iterations, blurred=blurred)
            yield f"4096², {kind}", "1024²", *nanoseconds(work(4096), work(1024), rounds=7)
            for size in (512, 2048):
                yield (
                    f"one thread, {size}², {kind}",
                    f"{THREADS} threads",
                    *nanoseconds(work(size, threads=1), work(size), rounds=11),
                )
            yield f"flat image, {kind}", "noisy image", *nanoseconds(work(512, flat=True), work(512))
        source = observed(4096)
        # An iteration reads five arrays and writes four, as four and a half copies do.
        copying = (partial(np.copyto, source.copy(), source), source.size / 4.5)
        yield (
            "one thread, 4096², denoise",
            "copying its arrays",
            *nanoseconds(ten_iterations(4096, threads=1), copying, rounds=7),
        )

    header = ["iteration", "beside", "ns a pixel", "ns a pixel beside", "ratio"]
    table("One iteration", header, ((*row, row[2] / row[3]) for row in rows()))


def compiling():
    lines = [
        "denoise in.png --potential tv --model iso --alpha 10",
        "denoise in.png",
        "deblur in.png --blur G,9,2",
    ]

    def row(line):
        with tempfile.TemporaryDirectory() as folder:
            save(Path(folder, "in.png"), noisy(scenes.polygons(101, 512), 0.1))
            environment = {**os.environ, "RESTORE_CACHE_DIR": f"{folder}/cache"}
            words = [*RESTORE, *line.split(), "-o", "out.png"]
            run = partial(subprocess.run, words, cwd=folder, env=environment, check=True, capture_output=True)
            return f"`{line}`", seconds(run, 1) - seconds(run, 1)

    table("Compiling in the first run ever", ["command", "seconds"], map(row, lines))


def costs():
    psf = gaussian(9, 2)

    def rows():
        for name, clean in (("photograph", scenes.photograph(512)), ("cartoon", scenes.polygons(101, 512))):
            f = deblur(
                clean, psf=psf, simulate=True, boundary="reflect", max_iter=1, **{**TV, "noise": 0.01}
            ).observed
            chosen = {
                **deblur(f, psf=psf, effort="fast").config,
                "blend": "none",
                "refine": 0,
                "texture": False,
            }
            automatic, single = (
                seconds(partial(deblur, f, **options), 3)
                for options in ({"psf": psf, "effort": "fast"}, chosen)
            )
            yield f"automatic deblur at --effort fast, {name}", "one solve", automatic, single
        for run, more in ((denoise, {}), (deblur, {"psf": psf})):
            image = observed(521)
            prime, round_ = (
                seconds(partial(run, part.copy(), tol=0, max_iter=100, **TV, **more))
                for part in (image[:509], image[:512, :512])
            )
            yield f"509×521, {run.__name__}", "512²", prime, round_

    table(
        "Our own costs",
        ["work", "beside", "s", "s beside", "ratio"],
        ((a, b, f"{c:.3f}", f"{d:.3f}", c / d) for a, b, c, d in rows()),
    )


def drawings():
    if not (bm3d := peer("bm3d")):
        return

    def row(name, clean):
        f = noisy(clean, 0.1)
        ours, theirs = in_turns([partial(denoise, f), partial(bm3d.bm3d, f, 0.1)], 3)
        return name, ours, theirs, theirs / ours

    header = ["scene", "s", "BM3D, s", "times as fast"]
    table("Drawings of 256², no settings", header, (row(*one) for one in scenes.flat_scenes(101).items()))


def memory():
    cartoon = noisy(scenes.polygons(101, 2048), 0.1).astype(np.float32)

    def peak(run, f=cartoon, **options):
        run(f[:64, :64].copy(), **options)
        tracemalloc.start()
        run(f, max_iter=60, **options)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return (used + f.nbytes) / f.size

    rows = [
        ("denoise, TV", peak(denoise, **TV)),
        ("denoise, lp", peak(denoise, **{**TV, "potential": "lp", "alpha": 25})),
        ("denoise, automatic, cartoon", peak(denoise)),
        ("denoise, automatic, photograph", peak(denoise, observed(2048))),
        ("deblur, periodic", peak(deblur, blur="G,9,2", boundary="periodic", **TV)),
        ("deblur, unknown boundary and a box", peak(deblur, blur="G,9,2", box="0,1", **TV)),
        ("deblur, automatic", peak(deblur, blur="G,3,0.7")),
    ]
    table("Peak memory, 2048² grey float32, input and output included", ["run", "bytes a pixel"], rows)


if __name__ == "__main__":
    run_sections([iterations, compiling, costs, drawings, memory])
