"""Lower bounds on a nonzero difference: Chen, Ng and Zhang's Theorems 2 to 4, and Wu, Liu and Wen's s_L."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.model import prox
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.problem import Problem
from restore_cli.theory.setting import Bound, NotCovered, Premises


def _where_curvature_reaches(potential: Potential, depth: float) -> float:
    """inf{s > 0: ρ''(s) > −depth}, for a ρ'' that increases."""
    if potential.curvature(0.0) >= -depth:
        return 0.0
    low, high = -300.0, 300.0
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (low, middle) if potential.curvature(math.exp(middle)) > -depth else (middle, high)
    return math.exp(high)


def _theorem_2_depth(setting: Premises) -> float:
    """2‖AᵀA‖m, once Assumption I is known to hold."""
    setting.require_anisotropic()
    potential = setting.potential
    if potential.pieces is not None or potential.is_own or potential.convex or potential.tau < math.inf:
        raise NotCovered("it needs a strictly concave potential: lp, ln, frac, ln-lp or frac-lp, untruncated")
    return 2 * setting.gram_range[1] * setting.unknowns


def lambda0(setting: Premises) -> Bound:
    value = _theorem_2_depth(setting) / abs(float(setting.potential.curvature(0.0)))
    return Bound(value, "The edge bound holds for every lambda above this.")


def edge_bound(setting: Premises) -> Bound:
    weight, least = 2 / setting.alpha, lambda0(setting).value
    assert least is not None
    if weight <= least:
        raise NotCovered(f"it needs lambda above lambda0, and lambda is {weight:.4g}")
    low, high = setting.request.box or (-math.inf, math.inf)
    value = min(_where_curvature_reaches(setting.potential, _theorem_2_depth(setting) / weight), high - low)
    return Bound(value, "In every local minimiser, neighbouring pixels are equal or differ by at least this.")


def _exponent(setting: Premises) -> float:
    setting.require_anisotropic()
    potential = setting.potential
    if potential.name != "lp" or potential.convex or potential.tau < math.inf:
        raise NotCovered("it is for untruncated lp with p below 1")
    return potential.p


def pixel_bound(setting: Premises) -> Bound:
    p = _exponent(setting)
    value = (p * (1 - p) / (setting.alpha * float(setting.column_norms.max()) ** 2)) ** (1 / (2 - p))
    return Bound(
        value, "A pixel inside the box equals one of its neighbours, or differs from each by at least this."
    )


def box_pixel_bound(setting: Premises) -> Bound:
    p = _exponent(setting)
    if setting.observation is None:
        raise NotCovered("it needs the observed image")
    scaled = ScaledObservation(replace(setting.observation, real="float64"))
    energy = Problem.of(scaled, GradientPrior(setting.potential), setting.alpha).energy(
        np.clip(scaled.data, *scaled.box)
    )
    objective = 2 / setting.alpha * energy.total
    if objective == 0:
        raise NotCovered("the observed image is a minimiser already, and has no edges")
    with np.errstate(over="ignore"):
        value = np.float64(p / (setting.alpha * setting.column_norms.max() * math.sqrt(objective))) ** (
            1 / (1 - p)
        )
    meaning = (
        "In a minimiser no worse than the observed image, a pixel on the box's edge equals a neighbour, or"
    )
    return Bound(min(float(value), 1e300), f"{meaning} differs from each by at least this.")


def _beta(setting: Premises) -> float:
    if setting.request.beta is None:
        raise NotCovered("it needs ADMM's penalty, --beta")
    return setting.request.beta


def prox_bound(setting: Premises) -> Bound:
    potential = replace(setting.potential, tau=math.inf)
    if potential.is_own or (potential.pieces is not None and not potential.convex):
        raise NotCovered("it needs a potential whose second derivative is known to increase")
    value = _where_curvature_reaches(potential, _beta(setting))
    return Bound(value, "Below the truncation, ADMM's prox returns zero or a difference of at least this.")


def prox_zero_threshold(setting: Premises) -> Bound:
    return Bound(
        prox.zero_threshold(setting.potential, 1 / _beta(setting)),
        "The prox sets differences below this to zero.",
    )


def prox_identity_threshold(setting: Premises) -> Bound:
    value = prox.identity_threshold(setting.potential, 1 / _beta(setting))
    if value == math.inf:
        raise NotCovered("the potential never turns flat, so the prox shrinks every difference")
    return Bound(value, "The prox leaves differences above this untouched.")
