"""What to try when part of the model is stated: only what agrees with it, and no finishing passes."""

import math

from restore_cli.model.potentials import FORMULAS, untruncated
from restore_cli.options import Request
from restore_cli.tuning.candidates import Candidate, both_models, usual
from restore_cli.tuning.families import Family
from restore_cli.tuning.grouping import insists_on_groups
from restore_cli.tuning.search import Search

# Ratios between the values tried. The error is sharper in the weight than in the shape.
_STEPS = {"weight": 1.4, "knee": 2.0, "cutoff": 2.0}
_SLIGHT = 0.5  # standard errors of lead that a step needs: a stated potential has no usual value to defend


def allowed_starts(request: Request) -> list[Candidate]:
    """A start for each potential that agrees with what is stated."""
    if request.potential is not None:
        return [usual(untruncated(request.potential), request, request.potential.startswith("tr-"))]
    shapes = {key for key in ("p", "theta", "scad_a") if getattr(request, key) is not None}
    if shapes:
        names = [name for name in ("lp", "ln", "ln-lp", "scad") if shapes <= set(FORMULAS[name].parameters)]
        return [usual(name, request) for name in names[:1] or ["ln-lp"]]
    # A stated weight means the same thing only among potentials of slope 1.
    names = ["tv", "ln"] if request.chooses_weight else ["tv", "huber"]
    truncated = [usual("tv", request, truncated=True)] if request.tau is None else []
    return [usual(name, request) for name in names] + truncated


def _free_fields(candidate: Candidate, request: Request) -> list[str]:
    is_built_in = candidate.potential in FORMULAS
    is_free = {
        "weight": request.chooses_weight,
        "knee": request.theta is None and is_built_in and "theta" in FORMULAS[candidate.potential].parameters,
        "cutoff": request.tau is None and candidate.cutoff < math.inf,
    }
    return [field for field, free in is_free.items() if free]


def leaves_choices(request: Request) -> bool:
    first, *others = allowed_starts(request)
    return bool(others or _free_fields(first, request) or both_models(first, request)[1:])


def is_complete(request: Request) -> bool:
    """Whether the gradient prior's energy is stated in full, so that nothing is in units of the noise."""
    return not (request.alpha is None or insists_on_groups(request) or leaves_choices(request))


def leaves_all(request: Request) -> bool:
    """Whether the potential and the weight are both open, so that any family may be tried."""
    has_families = request.prior in (None, "gradient", "hessian") and request.algorithm != "lift"
    is_open = request.chooses_weight and not request.plain
    return len(allowed_starts(request)) > 1 and is_open and has_families


def _tuned(search: Search) -> list[Candidate]:
    """Each start, after one pass over its free fields."""
    tuned = []
    for candidate in allowed_starts(search.request):
        fields = _free_fields(candidate, search.request)
        for field in [*fields, "weight"] if len(fields) > 1 and "weight" in fields else fields:
            candidate = search.descend(candidate, field, _STEPS[field], _SLIGHT)
        tuned.append(search.best(both_models(candidate, search.request)))
    return tuned


STATED = (Family("as stated", _tuned),)
