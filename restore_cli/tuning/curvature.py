"""What to try with the second-order prior: on stacks, on smooth images, and on signals that drift."""

import numpy as np

from restore_cli.model.data_terms import DISTANCE
from restore_cli.options import BLEND_KEYS, Request
from restore_cli.options.keys import keys_of
from restore_cli.options.solver_keys import SolverKeys
from restore_cli.tuning.candidates import Candidate, Shares, asks_for_curvature, usual
from restore_cli.tuning.families import Family
from restore_cli.tuning.search import Search

_ANY_PRIOR = {"prior", "root", "axial", "max_iter", "precision", "threads"}
_SLIGHT = 0.5  # standard errors of lead
_WEIGHT_STEP = {1: 3.0, 2: 2.0, 3: 2.0}  # by dimensions. A signal's best weight spans four decades
_SPLINE_WEIGHT, _SPLINE_STEP = 8.0, 8.0  # ℓ2's weight over the square of TV's; the ratio between those tried
_BROKEN = {"weight": 0.15, "cutoff": 0.3}  # for a drift with steps in it
_RIVAL_SHARE = 0.4
_ROOT_KNEE = 0.1  # in faint edges: more blurs fibres, and less leaves specks
_HEAVIER = 2.0 ** np.arange(1, 6)
_ELONGATION = 4.0  # of a widefield's focus, in micrometres, with a little to spare


def may_curve(request: Request) -> bool:
    """A key of another prior, or of a solver, asks for that one."""
    asking = request.stated(*{*BLEND_KEYS, "blend", *keys_of(SolverKeys)} - _ANY_PRIOR)
    return asks_for_curvature(request) or not (asking or request.prior)


def _curved(name: str, request: Request) -> Candidate:
    return usual(name, request)._replace(prior="hessian", root=False)


def smooth(search: Search) -> Candidate:
    """TV of second order: ramps and shading, with creases between them."""
    steps = _WEIGHT_STEP[search.units.dimensions]
    return search.descend(_curved("tv", search.request), "weight", steps, deviations=0)


def for_a_signal(search: Search) -> list[Candidate]:
    """With creases, with none, and with steps too."""
    creased, request = smooth(search), search.request
    start = _curved("l2", request)._replace(weight=_SPLINE_WEIGHT * creased.weight**2)
    spline = search.descend(start, "weight", _SPLINE_STEP, deviations=0)
    return [creased, spline, creased._replace(**_BROKEN)]  # type: ignore[arg-type]


def _width(line: np.ndarray) -> float:
    """In samples: the area of the peak over its height."""
    peak = int(line.argmax())
    return float(np.maximum(line[max(peak - 8, 0) : peak + 9] / line[peak] - 0.2, 0).sum())


def _has_spacing(search: Search) -> bool:
    """Files that know none state equal steps. If those are true, a guess from the PSF agrees with them."""
    return search.trial.scaled.gradient.scales != (1, 1, 1)


def _axial(search: Search) -> float:
    """Without a spacing, the shape of a widefield's focus tells how far apart the planes are."""
    blur = search.trial.scaled.blur
    if _has_spacing(search) or not blur.is_hazy:
        return 1.0
    z, y, x = np.unravel_index(blur.psf.argmax(), blur.psf.shape)
    elongation = _width(blur.psf[:, y, x]) / _width(blur.psf[z, y])
    return round(min(elongation / _ELONGATION, 1.0), 2)


def specimen(search: Search) -> Candidate:
    """For a blurred image, on the root of its light where it is light."""
    scaled, request = search.trial.scaled, search.request
    is_light = scaled.blur.is_hazy or search.units.noise.grows
    can_root = scaled.data_term is not DISTANCE and scaled.box[1] == np.inf and request.algorithm != "admm"
    if not (request.root or request.algorithm == "bfgs" or (request.root is None and is_light and can_root)):
        return smooth(search)
    best = _curved("huber", request)._replace(root=True, knee=_ROOT_KNEE, axial=_axial(search))
    # Never lighter: the risk takes a real PSF's errors for detail, and cannot see grain that the blur hides.
    for heavier in [best._replace(weight=weight) for weight in _HEAVIER.tolist()]:
        if not search.beats(heavier, best, _SLIGHT):
            break
        best = heavier
    if search.units.dimensions == 3 and not (_has_spacing(search) or scaled.blur.is_hazy):
        best = search.best([best, best._replace(axial=0.4)])
    return best


def _as_asked(search: Search) -> list[Candidate]:
    if search.request.root or not search.trial.scaled.blur.is_pointwise:
        return [specimen(search)]
    return for_a_signal(search) if search.units.dimensions == 1 else [smooth(search)]


def blended(search: Search, leader: Candidate) -> Shares:
    """The risk of a smooth signal is too noisy to rank close rivals, and their mean is better than either."""
    rivals = [one for one in for_a_signal(search) if one != leader]
    search.evaluate(rivals)
    return search.mix(leader, min(rivals, key=search.risk), _RIVAL_SHARE)


ASKED = (Family("second order, as asked", _as_asked),)
