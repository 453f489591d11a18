"""Settings in units of the noise, so that one candidate suits any image and intensity scale."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from restore_cli.model.observation import UNBOUNDED
from restore_cli.model.potentials import Potential
from restore_cli.model.priors import PRIORS
from restore_cli.model.priors.hessian import HessianPrior
from restore_cli.model.priors.prior import SHARP, NoiseUnits
from restore_cli.options import Request
from restore_cli.plugins import Own

SAFE_WEIGHT = 0.3  # of the usual weight: under blur, anything lighter is checked for running away
_BORDER_COST = {1: 3.0, 2: 2.3, 3: 1.05}  # of refining: more straightens borders, and rounds corners
_BLURRED_BORDER = 1.6  # on that cost: under blur the data holds a border less, and it frays
_FAINTEST_EDGE = 0.03  # of the spread, where the noise is no guide
_CONVEX_CUTOFF = 2.0  # τ, in faint edges: lower keeps contrast, and noise as edges
_NONCONVEX_CUTOFF = 5.0  # the same for a potential that keeps contrast by itself
_HUBER_KNEE = 0.3  # in faint edges: higher is softer
_AS_THEY_ARE = (
    "prior",
    "root",
    "axial",
    "potential",
    "model",
    "refine",
    "texture",
    "calm",
    "passband",
    "tones",
)


SolverSettings = tuple[tuple[str, str], ...]


class Candidate(NamedTuple):
    potential: str
    model: str
    weight: float = 1.0  # of the regulariser, over the usual one
    knee: float = 1.0  # the difference at which θ bends the potential, in faint edges
    cutoff: float = math.inf  # τ, in faint edges
    refine: float = 0.0
    texture: bool = False
    calm: float = 0.0
    tones: tuple[float, float] = UNBOUNDED
    prior: str = "gradient"
    solver: SolverSettings = ()  # its keys, if it is not the prior's usual one
    root: bool = False
    axial: float = 1.0
    passband: float = 0.0


Shares = dict[Candidate, float]  # of a blend, the leader first


def asks_for_curvature(request: Request) -> bool:
    is_implied = request.prior is None and (request.root or request.algorithm == "bfgs")
    return bool(request.prior == HessianPrior.name or is_implied)


def usual(name: str, request: Request, truncated: bool = False) -> Candidate:
    """The potential `name` as it is best on the whole."""
    is_convex = Potential.of({**request.stated("p", "theta"), "potential": name}).formula.convex
    smooth_scenes = is_convex and not truncated and request.tau in (None, math.inf)
    model = request.model or ("iso" if smooth_scenes and request.algorithm != "lift" else "ani")
    cutoff = (_CONVEX_CUTOFF if is_convex else _NONCONVEX_CUTOFF) if truncated else math.inf
    start = Candidate(
        name,
        model,
        knee=_HUBER_KNEE if name == "huber" else 1.0,
        cutoff=cutoff,
        prior=request.prior or "gradient",
    )
    if asks_for_curvature(request):
        return start._replace(prior=HessianPrior.name, root=bool(request.root) or request.algorithm == "bfgs")
    return start


def both_models(candidate: Candidate, request: Request) -> list[Candidate]:
    if request.model is not None or request.algorithm == "lift":
        return [candidate]
    return [candidate, candidate._replace(model="ani" if candidate.model == "iso" else "iso")]


def border_cost(units: NoiseUnits) -> float:
    return _BORDER_COST[units.dimensions] * (_BLURRED_BORDER if units.sharpness < SHARP else 1)


def keys_of_candidate(candidate: Candidate, units: NoiseUnits, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The model's keys: the `stated` ones, and the rest from `candidate`."""
    own = {key: getattr(candidate, key) for key in _AS_THEY_ARE}
    prior = PRIORS[candidate.prior].kind_for(own)
    faint_edge = min(units.noise.level / units.sharpness, units.spread / 2)
    if "alpha" in stated or not units.noise.has_variance:
        faint_edge = max(faint_edge, _FAINTEST_EDGE * units.spread)
    size = prior.unit_size(units, faint_edge, candidate.weight)
    name, p, knee = candidate.potential, stated.get("p", Potential.p), candidate.knee * size * prior.knee
    theta = knee if name in ("scad", "huber") else knee ** (-p if name.endswith("-lp") else -1)
    shape = {} if isinstance(name, Own) else {"theta": theta}  # only its author knows what θ means in one
    keys = {**shape, **own, "tau": candidate.cutoff * size, **stated}
    return {"alpha": prior.alpha(Potential.of(keys), units, size, candidate.weight), **keys}
