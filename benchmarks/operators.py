"""A user's own operator and potential: python -m benchmarks.operators [SECTION ...]"""

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from benchmarks.common import SKIPPED, in_turns, noisy, peer, run_sections, table
from benchmarks.scenes import phantom, photograph
from examples.fourier import RadialLines
from examples.tomography import projections
from restore_cli import denoise, reconstruct

TRUTH = phantom(256)
_NEAR = 1e-3  # above the least energy, where the clock stops
_RATIOS = 10 ** np.arange(-2.5, -0.4, 0.5)  # of the peer's primal step to its dual step, by their roots


def recovery():
    def score(operator, potential, **options):
        data = operator.matvec(TRUTH) if hasattr(operator, "matvec") else operator @ TRUTH.ravel()
        result = reconstruct(
            data, operator, TRUTH.shape, noise=0, potential=potential, reference=TRUTH, **options
        )
        return f"{result.psnr:.1f} dB, {result.seconds:.0f} s"

    cases = [("10 radial lines", RadialLines(256, 10), ("tv", "lp"))]
    cases += [
        (f"{count} projections", projections(256, count), names)
        for count, names in ((12, ["tv"]), (11, ["tv"]), (9, ["lp"]), (8, ["lp"]))
    ]
    rows = (
        (title, name, score(operator, name, model="ani"))
        for title, operator, names in cases
        for name in names
    )
    table("The phantom from exact data", ["data", "potential", "result"], rows)


def _real(lines):
    """The same operator with real data, as the peer's proximal steps need it."""
    size = 2 * int(lines.mask.sum())
    return LinearOperator(
        (size, TRUTH.size),
        lambda u: lines.matvec(u).view(float),
        lambda y: lines.rmatvec(y.copy().view(complex)).real,
        dtype=float,
    )


def _peer_solver(operator, data, alpha):
    """PyProximal's primal-dual method on [A; ∇], with A scaled to the gradient's norm as its users would."""
    pylops, pyproximal = peer("pylops"), peer("pyproximal")
    gradient = pylops.Gradient(TRUTH.shape, kind="forward")
    probe = np.ones(TRUTH.size)
    for _ in range(20):
        probe = operator.rmatvec(operator.matvec(probe / np.linalg.norm(probe)))
    scale = np.sqrt(8 / np.linalg.norm(probe))
    stacked = pylops.VStack([scale * pylops.aslinearoperator(operator), gradient])
    terms = [pyproximal.L2(b=scale * data, sigma=alpha / scale**2), pyproximal.L21(ndim=2)]
    duals = pyproximal.VStack(terms, nn=[len(data), gradient.shape[0]])

    def solve(ratio, count, callback=None):
        steps = {"tau": ratio / 4, "mu": 0.99 / ratio / 4, "niter": count, "callback": callback}
        return pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Box(), duals, stacked, np.zeros(TRUTH.size), **steps
        )

    def energy(u):
        return (
            np.hypot(*(gradient @ u).reshape(2, -1)).sum() + alpha / 2 * np.square(operator @ u - data).sum()
        )

    return solve, energy


def _race(title, operator, noise):
    data = noisy(operator @ TRUTH.ravel(), noise)
    ours = partial(reconstruct, data, operator, TRUTH.shape, potential="tv", model="iso", threads=1)
    alpha = ours(noise=noise, max_iter=1).config["alpha"]
    ours = partial(ours, alpha=alpha, tol=0)
    energies = np.array([row["energy"] for row in ours(max_iter=1200, history=True).history])
    goal = energies.min() * (1 + _NEAR)
    (solve, energy), count, best = (
        _peer_solver(operator, data, alpha),
        int(np.argmax(energies <= goal)),
        (2000, None),
    )
    for ratio in _RATIOS[
        np.argsort(np.abs(np.log(_RATIOS / 0.03)))
    ]:  # the likeliest first, which cuts the rest short
        seen = []
        solve(ratio, best[0], lambda u, seen=seen: seen.append(energy(u) if len(seen) % 10 == 9 else np.inf))
        best = (int(np.argmax(np.less_equal(seen, goal))) + 1, ratio) if min(seen) <= goal else best
    if best[1] is None:
        return title, count, f"over {best[0]}", SKIPPED, SKIPPED, SKIPPED
    times = in_turns([partial(ours, max_iter=count), partial(solve, best[1], best[0])], 3)
    return title, count, best[0], *times, times[1] / times[0]


def beside_pyproximal():
    if not peer("pyproximal"):
        return print(f"\nPyProximal: {SKIPPED}")
    cases = [
        ("10 radial lines", _real(RadialLines(256, 10)), 0.003),
        ("12 projections", aslinearoperator(projections(256, 12)), 0.1),
    ]
    header = ["data", "our iterations", "PyProximal's", "our seconds", "PyProximal's", "ratio"]
    table(f"Isotropic TV, to within {_NEAR:.1%} of the least energy", header, (_race(*one) for one in cases))


def own_potentials():
    image = noisy(photograph(512), 0.1)
    functions = {"ln": lambda s: np.log1p(10 * s), "Geman-McClure": lambda s: 2 * s**2 / (0.01 + s**2)}

    def row(algorithm):
        run = partial(denoise, image, alpha=50, model="ani", algorithm=algorithm, tol=0, max_iter=200)
        actions = [
            partial(run, potential="ln", theta=10),
            *(partial(run, potential=one) for one in functions.values()),
        ]
        times = in_turns(actions, 5)
        return algorithm, times[0], *times[1:] / times[0]

    header = [
        "algorithm",
        "built-in ln, seconds",
        *(f"{name} as a function, over that" for name in functions),
    ]
    table("200 iterations on 512² pixels", header, map(row, ("pd", "admm", "qs", "irl1", "spg")))


if __name__ == "__main__":
    run_sections([recovery, beside_pyproximal, own_potentials])
