"""A run's methods in a sentence: each prior, solver, blend and finishing pass, with its source."""

import math
from typing import Any

from restore_cli.recipes.recipe import BaselineRecipe, Member, Recipe
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.solver import Solver

OURS = "restore's own"
_WU, _MOLLENHOFF, _CHEN = "Wu, Liu and Wen", "Möllenhoff, Strekalovskiy and Cremers", "Chen, Ng and Zhang"
_PRIORS = {
    "gradient": "the differences between neighbours",
    "hessian": "the second differences",
    "spline": "the curvature in time",
    "events": "the heights over a level ground",
    "nonlocal": "the singular values of groups of similar patches (Gu, Zhang, Zuo and Feng)",
}
_SOLVERS = {
    "admm": f"ADMM ({_WU})",
    "pd": f"the nonconvex primal-dual method ({_MOLLENHOFF})",
    "pdhg": "the primal-dual hybrid gradient method (Zhu and Chan)",
    "spg": f"the smoothing projected gradient method ({_CHEN})",
    "qs": f"quadratic splitting (as {_MOLLENHOFF} state it)",
    "irl1": f"iteratively reweighted l1 (as {_MOLLENHOFF} state it)",
    "gnc": "graduated nonconvexity (after Nikolova, Ng, Zhang and Ching)",
    "lift": f"convex relaxation over grey levels (after {_MOLLENHOFF})",
    "potts": f"dynamic programming over the steps ({OURS})",
    "hqs": "half-quadratic splitting (after Gu, Zhang, Zuo and Feng)",
    "cascade": f"a cascade from brightness to colour ({OURS})",
    "deblock": f"passes that keep to JPEG's intervals, with colour guided by brightness ({OURS})",
    "bfgs": "a limited-memory BFGS descent on the root of the light",
    "banded": "a banded Cholesky solve",
    "proximal": "proximal gradient descent",
    "pnp": "plug-and-play ADMM (Venkatakrishnan, Bouman and Wohlberg)",
    "rl": "Richardson and Lucy's iteration, with Bertero and Boccacci's border",
}
_PASSES = {
    "refine": f"averaging the regions' borders under a Potts prior ({OURS})",
    "texture": f"Wiener filtering of the input in DCT blocks, guided by that result ({OURS})",
    "passband": f"a limit to the optics' passband, with a linear filter's share below it ({OURS})",
    "calm": f"shrinking mottle at coarse scales ({OURS})",
}


def _numbers(keys: dict[str, Any], names: tuple[str, ...]) -> str:
    return ", ".join(f"{name} = {keys[name]:.4g}" for name in names if keys.get(name) not in (None, math.inf))


def _prior(estimator: Estimator) -> str:
    keys = estimator.keys()
    numbers = _numbers(keys, ("p", "theta", "scad_a", "tau", "alpha"))
    if "denoiser" in keys:
        return f"the user's denoiser {keys['denoiser']} as the prior, at {numbers}"
    potential, name = estimator.prior.potential, estimator.prior.name
    words = f"the {'user-defined ' * potential.is_own}{potential.name} potential"
    words += f", truncated ({_WU})," * (potential.tau < math.inf)
    model = "" if name == "nonlocal" else "isotropic, " if estimator.prior.iso else "anisotropic, "
    tones = ", between two tones" * math.isfinite(estimator.tones[0])
    return f"{words} of {_PRIORS.get(name, f'the {name} prior')}, {model}at {numbers}{tones}"


def describe_solve(estimator: Estimator, solver: Solver, is_flattened: bool) -> str:
    steps = [f"{_prior(estimator)}, solved by {_SOLVERS.get(solver.name, solver.name)}"]
    steps[0] += " as printed" * solver.plain + " from a TV warm start" * (
        solver.starts_from_tv and estimator.prior.name != "nonlocal"
    )
    steps += [f"levelling of nearly flat regions where that lowers the energy ({OURS})"] * is_flattened
    return ", then ".join(steps + [_PASSES[one.key] for one in estimator.passes])


def _member(recipe: Recipe, member: Member) -> str:
    is_alone = len(recipe.members) == 1
    is_flattened = is_alone and not member.estimator.passes and member.solver.flattens(member.estimator.prior)
    return f"{member.share:.0%} from " * (not is_alone) + describe_solve(
        member.estimator, member.solver, is_flattened
    )


def methods_of(recipe: Recipe, with_noise: bool) -> str:
    """All but the sentence's subject and its full stop."""
    if isinstance(recipe, BaselineRecipe):
        words = f"{recipe.main.solver.max_iter} rounds of {_SOLVERS[recipe.main.solver.name]}"
    else:
        words = "a blend of " * (len(recipe.members) > 1)
        words += "; and ".join(_member(recipe, one) for one in recipe.members)
    words += f"; mixed with {recipe.input_share:.0%} of the input" if recipe.input_share else ""
    found = [*[recipe.noise.describe()] * with_noise, *recipe.explanation.describe()]
    return f"{words}; allowing for {'; '.join(found)}" if found else words
