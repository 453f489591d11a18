"""Speed and memory, as ratios to a peer or to ourselves in one run."""

import compileall
import itertools
import math
import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image
from scipy import fft
from skimage.restoration import denoise_tv_chambolle

import restore_cli
from benchmarks import scenes
from benchmarks.common import RESTORE, gaussian, in_turns, noisy, peer, psnr, run_sections, seconds, table
from restore_cli import deblur, denoise
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors import GradientPrior
from restore_cli.model.problem import Problem
from restore_cli.options import POTENTIALS
from restore_cli.resources import available_cpus
from restore_cli.solvers.fused import FusedStepper
from restore_cli.solvers.splitting import SplitStepper

THREADS = available_cpus()
ALPHA = 10
TV = {"potential": "tv", "model": "iso", "alpha": ALPHA, "noise": 0.1}
HEADER = ["work", "beside", "theirs (s)", "ours (s)", "ratio"]
PEER_SCRIPT = """
import sys
from skimage import io, restoration, util
image = util.img_as_float(io.imread(sys.argv[1]))
io.imsave(sys.argv[2], util.img_as_ubyte(restoration.denoise_tv_chambolle(image, weight=0.1).clip(0, 1)))
"""


def photograph(size):
    tiles = -(-size // 512)
    return np.tile(skimage.data.camera() / 255, (tiles, tiles))[:size, :size]


def observed(size):
    return noisy(photograph(size), 0.1).astype(np.float32)


def ratio_row(work, beside, theirs, ours):
    return work, beside, f"{theirs:.3g}", f"{ours:.3g}", theirs / ours


def time_to_reach(run, is_enough, first=10, repeats=5):
    """The time of `run(n)` for the fewest iterations n, to within 10%, whose result is enough."""
    low, high = 0, first
    while not is_enough(run(high)):
        low, high = high, 2 * high
        if high > 400 * first:
            return math.inf, high
    while high - low > max(1, 0.1 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(run(middle)) else (middle, high)
    return seconds(partial(run, high), repeats), high


def tv_energy(u, f, iso, alpha=ALPHA, blur=None):
    """In NumPy, apart from the product. With a blur, the border is periodic."""
    u = u.astype(float)
    dy, dx = (np.diff(u, axis=axis, append=u.take([0 if blur else -1], axis)) for axis in (0, 1))
    variation = np.hypot(dx, dy).sum() if iso else np.abs(dx).sum() + np.abs(dy).sum()
    return variation + alpha / 2 * (((blur(u) if blur else u) - f) ** 2).sum()


def _our_tv(f, model):
    options = {**TV, "model": model, "tol": 0}
    least = tv_energy(denoise(f, max_iter=3000, **options).image, f, model == "iso")

    def is_enough(u):
        return tv_energy(u, f, model == "iso") <= least * (1 + 1e-4)

    return time_to_reach(lambda n: denoise(f, max_iter=n, **options).image, is_enough)[0], is_enough


def tv_denoising():
    def rows():
        count, prox_tv = None, peer("prox_tv")
        for size in (512, 2048):
            f = observed(size)
            ours, is_enough = _our_tv(f, "iso")

            def chambolle(n, f=f):
                return denoise_tv_chambolle(f, 1 / ALPHA, eps=0, max_num_iter=n)

            if count is None:
                theirs, count = time_to_reach(chambolle, is_enough, first=500, repeats=2)
            else:  # the same picture tiled needs the same count, and searching again would take ten minutes
                theirs = seconds(partial(chambolle, count), 1)
            yield ratio_row(f"iso TV, {size}², to a 1e-4 gap", "scikit-image", theirs, ours)
            ours, is_enough = _our_tv(f, "ani")
            theirs, wide = math.nan, f.astype(float)
            if prox_tv:

                def fused_lasso(n, f=wide):
                    return prox_tv.tv1_2d(f, 1 / ALPHA, n_threads=THREADS, max_iters=n)

                theirs = time_to_reach(fused_lasso, is_enough, repeats=2)[0]
            yield ratio_row(f"ani TV, {size}², to a 1e-4 gap", "proxTV", theirs, ours)

    table("TV denoising", HEADER, rows())


def tv_deblurring():
    psf, alpha = gaussian(9, 2), 1000
    symbol = fft.rfft2(np.roll(np.pad(psf, (0, 512 - 9)), (-4, -4), (0, 1)))

    def blur(u):
        return fft.irfft2(symbol * fft.rfft2(u))

    f = noisy(blur(photograph(512)), 0.01).astype(np.float32)
    options = {**TV, "alpha": alpha, "noise": 0.01, "psf": psf, "boundary": "periodic", "tol": 0}
    least = tv_energy(deblur(f, max_iter=1500, **options).image, f, True, alpha, blur)

    def is_enough(u):
        return tv_energy(u, f, True, alpha, blur) <= least * (1 + 1e-3)

    ours, theirs = time_to_reach(lambda n: deblur(f, max_iter=n, **options).image, is_enough)[0], math.nan
    if tvl2 := peer("sporco.admm.tvl2"):

        def sporco(n):
            settings = tvl2.TVL2Deconv.Request({"MaxMainIter": n, "RelStopTol": 0, "FastSolve": True})
            # It takes backward differences, which flipping undoes, and its PSF starts at the origin.
            solver = tvl2.TVL2Deconv(psf.astype("f4"), np.flip(f).copy(), 1 / alpha, settings)
            return np.flip(np.roll(solver.solve(), (4, 4), (0, 1)))

        theirs = time_to_reach(sporco, is_enough, repeats=3)[0]
    table("TV deblurring", HEADER, [ratio_row("iso TV, 512², to a 1e-3 gap", "SPORCO", theirs, ours)])


def potts():
    def rows():
        pottslab = peer("pottslab")
        for name, clean in scenes.flat_scenes(101, 512).items():
            if not pottslab:
                yield ratio_row(name, "pottslab", math.nan, math.nan)
                continue
            f = noisy(clean, 0.1)
            theirs = {g: partial(pottslab.min_l2_potts_2d, f, g, quantize=False) for g in (0.06, 0.09, 0.135)}
            target, gamma = max((psnr(run(), clean), gamma) for gamma, run in theirs.items())
            settings = [
                {"max_iter": n, "refine": cost, "alpha": alpha}
                for n in (40, 60, 100, 160, 250, 400)
                for cost in (0, 2.3)
                for alpha in (35, 45, 55, 70)
            ]
            runs = [partial(denoise, f, potential="l0", model="ani", noise=0.1, **one) for one in settings]
            enough = (run for run in runs if psnr(run().image, clean) >= target - 0.5)
            ours = min((seconds(run, 3) for run in itertools.islice(enough, 4)), default=math.inf)
            yield ratio_row(
                f"{name}, 512², to {target - 0.5:.1f} dB", "pottslab", seconds(theirs[gamma], 1), ours
            )

    table("Potts denoising", HEADER, rows())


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


def whole_process():
    compileall.compile_dir(Path(restore_cli.__file__).parent, quiet=1)  # as an ordinary install does
    with tempfile.TemporaryDirectory() as folder:

        def command(*words, **settings):
            return partial(subprocess.run, words, cwd=folder, check=True, capture_output=True, **settings)

        def rows():
            for name, clean in (("photograph", photograph(512)), ("cartoon", scenes.polygons(101, 512))):
                Image.fromarray(np.uint8(255 * noisy(clean, 0.1).clip(0, 1))).save(Path(folder, "in.png"))
                kinds = {
                    "weight given": "--potential tv --model iso --alpha 10",
                    "--effort fast": "--effort fast",
                    "automatic": "",
                }
                runs = [command(sys.executable, "-c", PEER_SCRIPT, "in.png", "theirs.png")]
                runs += [
                    command(*RESTORE, *f"denoise in.png -o ours.png {flags}".split())
                    for flags in kinds.values()
                ]
                theirs, *ours = in_turns(runs, rounds=11)
                for kind, time in zip(kinds, ours, strict=True):
                    yield ratio_row(f"{name}, {kind}", "a scikit-image script", theirs, time)

        table("Whole process, warm, 512² PNG to PNG", HEADER, rows())
        lines = [
            "denoise in.png --potential tv --model iso --alpha 10",
            "denoise in.png",
            "deblur in.png --blur G,9,2",
        ]
        cold = []
        for index, line in enumerate(lines):
            environment = {**os.environ, "RESTORE_CACHE_DIR": f"{folder}/cache{index}"}
            run = command(*RESTORE, *line.split(), "-o", "ours.png", env=environment)
            cold.append((f"`{line}`", seconds(run, 1) - seconds(run, 1)))
        table("Compiling in the first run ever", ["command", "seconds"], cold)


def costs():
    psf = gaussian(9, 2)

    def rows():
        for name, clean in (("photograph", photograph(512)), ("cartoon", scenes.polygons(101, 512))):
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
    run_sections([tv_denoising, tv_deblurring, potts, iterations, whole_process, costs, memory])
