"""The keys of the solvers. Each solver reads some of them."""

from typing import Any

from restore_cli import values
from restore_cli.options.keys import fraction, key, section

ALGORITHMS = ("admm", "pd", "pdhg", "spg", "qs", "irl1", "gnc", "lift")
BASELINES = ("rl",)  # these have no prior, and minimise no energy of ours
FOR_GROUPS = ("hqs", "cascade", "deblock")  # the nonlocal prior's
SCHEDULES = ("brief", "brisk", "crisp", "light", "quick", "sharp", "full")
STARTS = ("observed", "zeros", "flat", "random", "tv")
_algorithm = values.choice(*ALGORITHMS, *BASELINES, *FOR_GROUPS, "potts", "bfgs")
_precision = values.choice("float32", "float64")


def _start(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    return word if word in STARTS else values.path_or_array(value)


# fmt: off
@section
class SolverKeys:
    algorithm: str | None = key("Solver", "NAME", _algorithm,
        "admm, pd, pdhg, spg, qs, irl1, gnc or lift; or rl, for plain Richardson-Lucy; hqs, cascade and "
        "deblock are the nonlocal prior's, bfgs is for --root, and potts is for l0 on a signal. "
        "[the best for the problem]")
    plain: bool | None = key("Solver", None, values.switch,
        "Run the algorithm as its paper prints it: no warm start, flattening, finishing or mixing.",
        is_negatable=True)
    init: Any = key("Solver", "START", _start, "observed, zeros, flat, random, tv or a file.", is_path=True)
    tol: float | None = key("Solver", "TOL", values.non_negative,
        "Stopping tolerance; 0 runs all of --max-iter.")
    max_iter: int | None = key("Solver", "N", values.whole(1, 10**9), "Limit on iterations.")
    stop: str | None = key("Solver", "RULE", values.choice("change", "distance", "wu"),
        "change: on the iterate's last move; distance: on what is left to go (pdhg); wu: on running means "
        "(admm). [change; distance for pdhg without --tol]")
    beta: float | None = key("Solver", "BETA", values.positive,
        "admm: a fixed penalty, with no warm start. pd, qs: the first dual step or penalty.")
    average: bool | None = key("Solver", None, values.switch,
        "admm with --beta: return the mean of the iterates, which Wu's rule tests, and not the last.")
    kappa: float | None = key("Solver", "KAPPA", values.number(1, 100, closed="low high"),
        "Growth of the penalty in each iteration (qs, admm).")
    epsilon: float | None = key("Solver", "EPS", values.positive,
        "irl1: added to each difference before it is weighted.")
    mu0: float | None = key("Solver", "MU", values.positive, "spg: the first smoothing width.")
    mu_min: float | None = key("Solver", "MU", values.positive, "spg: stop when the width falls below this.")
    mu_factor: float | None = key("Solver", "F", fraction, "spg: what shrinks the width. [0.5]")
    rho_hat: float | None = key("Solver", "R", values.positive,
        "spg: shrink the width once the projected gradient is below R times it.")
    armijo: float | None = key("Solver", "C", fraction, "spg: sufficient-decrease constant. [1e-3]")
    backtrack: float | None = key("Solver", "F", fraction, "spg: what shrinks a rejected step. [0.25]")
    stages: int | None = key("Solver", "N", values.whole(2, 1000), "gnc: stages from convex to target. [10]")
    levels: int | None = key("Solver", "N", values.whole(2, 4096), "lift: number of grey levels.")
    schedule: str | None = key("Solver", "NAME", values.choice(*SCHEDULES),
        "cascade, deblock: its passes, from the fewest to the most: light, quick, sharp or full. brief, "
        "brisk and crisp match the first three, and give admm and pd a fixed number of iterations. [full]")
    precision: str | None = key("Solver", "TYPE", _precision, "float32 or float64. [float32]")
    threads: int | None = key("Solver", "N", values.whole(1, 1024), "[the CPUs that the job was given]")
