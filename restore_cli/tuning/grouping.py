"""When to use the nonlocal prior, and how much of it."""

import math

import numpy as np

from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.model.patches import compile_in_advance
from restore_cli.model.potentials import untruncated
from restore_cli.model.priors.patch_groups import NonlocalPrior
from restore_cli.model.psf import radius_of
from restore_cli.options import BLEND_KEYS, Request
from restore_cli.options.keys import keys_of
from restore_cli.options.solver_keys import FOR_GROUPS, SolverKeys
from restore_cli.solvers.patches.cascade import SHORTEST_SIDE, Cascade
from restore_cli.tuning import group_solvers
from restore_cli.tuning.budget import Budget
from restore_cli.tuning.candidates import SAFE_WEIGHT, Candidate, Shares, SolverSettings, usual
from restore_cli.tuning.risk import Trial
from restore_cli.tuning.search import Search

# The groups' usual share beside a smooth and a sharp gradient result. The evidence moves it from there.
_BESIDE_SMOOTH, _BESIDE_SHARP = 0.88, 0.6
_SURE = 2.0  # standard errors of lead, to touch a flat scene, which may have come back almost exactly
_PROMISING = 1.5  # and to try that at all
_SLIGHT = 1.0  # and to go against the habit of texturing photographs but not drawings
_CALMINGS = (1.0, 0.0, 4.0)  # as is usual, for fine texture, and for a scene of mere shading
_GENTLE_CALMINGS = (0.3, 0.0, 2.0)  # a measured spectrum is least sure at the low frequencies
_VISIBLE = 0.012  # of the spread: fainter noise leaves no mottle and no specks that could be seen
_GRAINY, _SAY_UNDER_A_TAIL = 1.15, 0.45  # in samples; what is left of the gradient prior's share
_LEAST_SHARE = 0.07  # a member with less is not worth its solve
_SUSPECT_WEIGHT = 0.15  # under blur, a TV that wants to be lighter than this shows that the model is wrong
_MOSTLY_ERROR = 0.6  # of the level that is allowed for
_LONG = 9.0  # pixels of radius
_ANY_PRIOR = {"max_iter", "precision", "threads"}  # the solver's keys that say nothing of the prior


def insists_on_groups(request: Request) -> bool:
    is_implied = request.prior is None and (
        request.frames or request.schedule or request.algorithm in FOR_GROUPS
    )
    return bool(request.prior == NonlocalPrior.name or is_implied)


def grouped(request: Request) -> Candidate:
    name = request.potential or "ln"
    start = usual(untruncated(name), request, name.startswith("tr-"))
    return start._replace(prior=NonlocalPrior.name, model="iso", knee=1.0)


def allows_groups(request: Request, are_quick: bool = False) -> bool:
    """A key of the gradient prior or its solvers asks for that one."""
    asking = request.stated(*BLEND_KEYS, "blend", *keys_of(SolverKeys).keys() - _ANY_PRIOR)
    return (request.effort != "fast" or are_quick) and not asking


def foresee_groups(observation: Observation, request: Request) -> None:
    """In a first run, lets a spare core compile their kernels while the input is measured."""
    is_tried = allows_groups(request, Budget.of(observation, request).is_large)
    is_tried = is_tried and min(observation.image.shape[2:]) >= SHORTEST_SIDE
    if (is_tried or insists_on_groups(request)) and (request.threads or 1) > 1:
        compile_in_advance(observation.real)


def is_foregone(observation: Observation, request: Request, is_large: bool) -> bool:
    """Under a long, estimated shake the groups win, and the kernel's error would mislead a search.

    So would the error that a camera's processing leaves, which is then allowed for as if it were noise.
    """
    blur, noise = observation.blur, observation.noise
    is_shaken = request.blind and radius_of(blur.psf) > _LONG
    is_processed = blur.error > _MOSTLY_ERROR * noise.level and not noise.spectrum.is_white
    is_processed = (
        is_processed and observation.dimensions == 2 and min(observation.image.shape[2:]) >= SHORTEST_SIDE
    )
    is_picture = observation.box[0] == 0 and not (observation.between_stars or blur.is_pointwise)
    is_known = (is_shaken and not observation.between_stars) or (is_processed and is_picture)
    return bool(is_known) and allows_groups(request, is_large)


def haste_of(trial: Trial, request: Request, budget: Budget) -> SolverSettings:
    """On a large picture that the groups can take, the gradient prior gets a fixed number of iterations."""
    is_open = budget.is_large and allows_groups(request, are_quick=True) and not trial.scaled.between_stars
    if not is_open or Cascade.unsuited(trial.scaled):
        return ()
    return (("schedule", group_solvers.hasty_schedule(request)),)


def _is_open(search: Search, leader: Candidate) -> bool:
    """Whether the groups may be tried."""
    scaled = search.trial.scaled
    # On a large picture, the cascade's shortest schedule takes no longer than the gradient prior.
    is_allowed = allows_groups(search.request, search.budget.is_large and not Cascade.unsuited(scaled))
    if not is_allowed or scaled.between_stars:  # they draw ripples on an empty sky
        return False
    is_sound = scaled.blur.sharpness == 1 or (scaled.shape[1] == 1 and leader.weight >= _SUSPECT_WEIGHT)
    return is_sound and min(scaled.shape[2:]) >= SHORTEST_SIDE


def _has_tail(search: Search) -> bool:
    """The grain of a camera or of speckle is not quite Gaussian, and the risk rewards keeping its tail."""
    scaled = search.trial.scaled
    is_processed = len(scaled.data) > 1 or scaled.noise.is_stabilised
    return is_processed and scaled.blur.is_pointwise and scaled.noise.spectrum.grain > _GRAINY


def _may_help_flat(search: Search, held: np.ndarray, groups: Candidate) -> bool:
    """By their lightest schedule: if no share of that clearly improves `held`, no longer one will."""
    scaled = search.trial.scaled
    if Cascade.unsuited(scaled) or not scaled.blur.is_pointwise or _has_tail(search):
        return True
    search.evaluate([scout := group_solvers.in_cascade(groups, "brief")])
    away = search.residuals[scout] - held
    return search.lead(held + _LEAST_SHARE * away, held).exceeds(_PROMISING)


def _without_close_call(search: Search, shares: Shares, groups: Candidate) -> Shares:
    """Under a blur, flat regions that need a share of TV cost two solves and refining.

    In haste they must surely beat the groups for that, or TV alone is left to be blended with those.
    """
    leader, hedge = next(iter(shares)), next((one for one in shares if one.potential == "tv"), None)
    is_blurred = not search.trial.scaled.blur.is_pointwise
    if not (search.haste and is_blurred and leader.refine and hedge and _is_open(search, hedge)):
        return shares
    groups = group_solvers.with_solver(search, groups, is_sharp=False)
    gain = search.sure_gain(search.blended(shares), search.blended({groups: 1.0}))
    reason = f"they are a close call, and surely lead similar patches by {gain:.2f} dB"
    return shares if weigh("flat regions", gain > 0, reason, "--effort, --refine") else {hedge: 1.0}


def with_groups(search: Search, shares: Shares) -> Shares:
    """The gradient prior's best `shares`, with as much of the nonlocal prior as the risk estimate favours."""
    shares = _without_close_call(search, shares, groups := grouped(search.request))
    leader = next(iter(shares))
    if not _is_open(search, leader):
        return shares
    is_sharp = leader.cutoff < math.inf or leader.potential == "lp"
    is_flat = is_sharp and not leader.texture
    held = search.blended(shares)
    if is_flat and not _may_help_flat(search, held, groups):
        return shares
    groups = group_solvers.with_solver(search, groups, is_sharp)
    search.evaluate([groups])
    is_visible = search.units.noise.level > _VISIBLE * search.units.spread
    if search.trial.scaled.blur.sharpness == 1 and search.units.dimensions == 2:
        textured = groups._replace(texture=True)
        if search.request.effort != "fast":
            groups = search.best([groups, textured] if is_sharp else [textured, groups], _SLIGHT)
        if is_visible:
            is_gentle = not (search.units.noise.spectrum.is_white or _has_tail(search))
            strengths = _GENTLE_CALMINGS if is_gentle else _CALMINGS
            groups = search.best((groups._replace(calm=strength) for strength in strengths), _SLIGHT)
    offered = search.residuals[groups]
    share = search.share_of(held, offered, _BESIDE_SHARP if is_sharp else _BESIDE_SMOOTH)
    if is_visible and _has_tail(search):
        share = 1 - _SAY_UNDER_A_TAIL * (1 - share)
    elif is_flat and not search.lead(held + share * (offered - held), held).exceeds(_SURE):
        return shares
    mixed = {groups: share, **{one: old * (1 - share) for one, old in shares.items()}}
    kept = {one: part for one, part in mixed.items() if part > _LEAST_SHARE}
    if search.trial.scaled.blur.sharpness < 1 and leader.weight < SAFE_WEIGHT:
        kept.setdefault(leader, _LEAST_SHARE)  # the check needs it
    # A config names only the first member's solver.
    order = sorted(kept, key=lambda one: (bool(one.solver), kept[one]), reverse=True)
    return {one: kept[one] / sum(kept.values()) for one in order}
