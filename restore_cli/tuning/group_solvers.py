"""Which solver and schedule the nonlocal prior gets."""

import numpy as np

from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation
from restore_cli.options import Request
from restore_cli.solvers.patches.cascade import Cascade
from restore_cli.tuning.candidates import Candidate
from restore_cli.tuning.denoising import may_be_drawn
from restore_cli.tuning.economies import highest_that_pays
from restore_cli.tuning.search import Search

_TAIL = 0.04  # the lead that hqs can have only because the risk rewards keeping the tail of a camera's noise
_GRAINY, _HEAVY = 1.05, 0.07  # in samples; of the spread
_EDGE = 0.1  # between neighbours
# The share of a drawing that is of one tone, and that of its contrast which lies in edges.
_GROUND, _EDGY = 0.15, 0.6


def in_cascade(groups: Candidate, schedule: str) -> Candidate:
    return groups._replace(solver=(("algorithm", Cascade.name), ("schedule", schedule)))


def hasty_schedule(request: Request) -> str:
    return "brief" if request.effort == "fast" else "brisk"


def under_blur(groups: Candidate, noise: Noise, request: Request, is_large: bool) -> Candidate:
    if not (is_large and Cascade.takes(noise)):
        return groups
    return in_cascade(groups, hasty_schedule(request))


def for_compression(
    groups: Candidate, observation: Observation, request: Request, is_large: bool
) -> Candidate:
    """A drawing has a ground of one tone, beside strong edges. It gains from many strong passes."""
    lines = observation.image[:, 0, :: 1 + observation.image.shape[2] // 128].mean(0)
    ground = np.bincount(np.rint(255 * lines).clip(0, 255).astype(int).ravel()).max() / lines.size
    squares = np.square(np.diff(lines))
    is_drawn = ground > _GROUND and squares[squares > _EDGE**2].sum() > _EDGY * squares.sum()
    schedule = "sharp" if is_drawn else "quick" if is_large else "full"
    return groups._replace(solver=(("schedule", "light" if request.effort == "fast" else schedule),))


def _thorough(search: Search, groups: Candidate, is_sharp: bool) -> Candidate:
    """For a denoising, if work costs nothing."""
    scaled, full = search.trial.scaled, in_cascade(groups, "full")
    spectrum = scaled.noise.spectrum
    # Heavy noise that was demosaiced, as a phone's, is where the cascade gains most.
    is_demosaiced = spectrum.ties_channels and spectrum.grain > _GRAINY
    if is_demosaiced and scaled.noise.level > _HEAVY * scaled.scale:
        search.evaluate([groups, full])
        lead = search.lead(search.residuals[groups], search.residuals[full])
        return groups if lead.size - lead.error > _TAIL * (scaled.noise.level / scaled.scale) ** 2 else full
    # The long schedule of hqs gains on drawings and print alone.
    return full if search.request.effort == "best" and not (is_sharp or may_be_drawn(search)) else groups


def with_solver(search: Search, groups: Candidate, is_sharp: bool) -> Candidate:
    scaled, budget = search.trial.scaled, search.budget
    if Cascade.unsuited(scaled):
        return groups
    brief, brisk, crisp = (in_cascade(groups, name) for name in ("brief", "brisk", "crisp"))
    if not scaled.blur.is_pointwise:
        if budget.price and not budget.is_large:
            return highest_that_pays(search, [brisk, groups])
        return under_blur(groups, scaled.noise, search.request, budget.is_large)
    if search.request.effort == "fast":
        return brief
    if budget.is_large:
        rungs = [brisk] if len(scaled.data) == 1 else [crisp] if is_sharp else [brisk, crisp]
        return highest_that_pays(search, [brief, *rungs])
    thorough = _thorough(search, groups, is_sharp)
    return highest_that_pays(search, [crisp if is_sharp else brisk, thorough]) if budget.price else thorough
