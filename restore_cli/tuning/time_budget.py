"""Spends time only where it buys quality: on which solver of the groups, and on what in a large picture."""

import math

import numpy as np

from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation
from restore_cli.options import Request
from restore_cli.solvers.patches.cascade import Cascade
from restore_cli.tuning.candidates import Candidate, Shares
from restore_cli.tuning.denoising import may_be_drawn
from restore_cli.tuning.search import Search

_LARGE = 1_000_000  # pixels, from which a run takes long enough to be waited for
# Leads on the excerpts, in noise variances, that are worth a pass over colour at full size, and a second
# solve. Excerpts are busier and noisier than the whole, on which these come to under 0.1 dB.
_WORTH_SHARP_COLOUR, _WORTH_A_SOLVE = 0.004, 0.0025
_HASTE = 5  # on the price of a solve, under --effort fast
_REACH = 3  # pixels, for unclipping: 2 takes half the time, and can cost print 0.5 dB
_TAIL = 0.04  # the lead that hqs can have only because the risk rewards keeping the tail of a camera's noise
_GRAINY, _HEAVY = 1.05, 0.07  # in samples; of the spread
_EDGE = 0.1  # between neighbours
_GROUND, _EDGY = (
    0.15,
    0.6,
)  # the share of a drawing that is of one tone, and that of its contrast which lies in edges


def is_large(observation: Observation, request: Request) -> bool:
    pixels = observation.whole_pixels or math.prod(observation.image.shape[1:])
    return pixels >= _LARGE and observation.dimensions == 2 and request.effort != "best"


def unclipping_reach(observation: Observation, request: Request) -> int:
    """A rough solution takes as long as a quick restoration, and a local mean does nearly as well."""
    if request.unclip_reach is not None or request.unclip is not None or not request.is_automatic:
        return request.unclip_reach or 0
    return _REACH * (observation.blur.is_pointwise and is_large(observation, request))


def _pays(search: Search, dear: np.ndarray, cheap: np.ndarray, price: float) -> bool:
    """For two residuals."""
    lead, scaled = search.lead(dear, cheap), search.trial.scaled
    return lead.size - lead.error > price * (scaled.noise.level / scaled.scale) ** 2


def _outdoes(search: Search, dear: Candidate, cheap: Candidate, price: float) -> bool:
    search.evaluate([dear, cheap])
    return _pays(search, search.residuals[dear], search.residuals[cheap], price)


def _in_cascade(groups: Candidate, schedule: str) -> Candidate:
    return groups._replace(solver=(("algorithm", Cascade.name), ("schedule", schedule)))


def under_blur(groups: Candidate, noise: Noise, request: Request, is_large: bool) -> Candidate:
    if not (is_large and Cascade.takes(noise)):
        return groups
    return _in_cascade(groups, "light" if request.effort == "fast" else "quick")


def for_compression(groups: Candidate, observation: Observation, request: Request) -> Candidate:
    """A drawing has a ground of one tone, beside strong edges. It gains from many strong passes."""
    lines = observation.image[:, 0, :: 1 + observation.image.shape[2] // 128].mean(0)
    ground = np.bincount(np.rint(255 * lines).clip(0, 255).astype(int).ravel()).max() / lines.size
    squares = np.square(np.diff(lines))
    is_drawn = ground > _GROUND and squares[squares > _EDGE**2].sum() > _EDGY * squares.sum()
    schedule = "sharp" if is_drawn else "quick" if is_large(observation, request) else "full"
    return groups._replace(solver=(("schedule", "light" if request.effort == "fast" else schedule),))


def with_solver(search: Search, groups: Candidate, is_sharp: bool, is_large: bool) -> Candidate:
    scaled = search.trial.scaled
    if Cascade.unsuited(scaled):
        return groups
    if not scaled.blur.is_pointwise:
        return under_blur(groups, scaled.noise, search.request, is_large)
    light, quick, sharp, full = (_in_cascade(groups, name) for name in ("light", "quick", "sharp", "full"))
    effort, spectrum = search.request.effort, scaled.noise.spectrum
    if effort == "fast":
        return light
    if is_large:
        return (
            sharp if len(scaled.data) > 1 and _outdoes(search, sharp, quick, _WORTH_SHARP_COLOUR) else quick
        )
    # Heavy noise that was demosaiced, as a phone's, is where the cascade gains most.
    is_demosaiced = spectrum.ties_channels and spectrum.grain > _GRAINY
    if is_demosaiced and scaled.noise.level > _HEAVY * scaled.scale:
        return groups if _outdoes(search, groups, full, _TAIL) else full
    # The long schedule of hqs gains on drawings and print alone.
    return full if effort == "best" and not (is_sharp or may_be_drawn(search)) else groups


def pruned(search: Search, shares: Shares) -> Shares:
    """Without the members that gain too little, the smallest first."""

    def residual(blend: Shares) -> np.ndarray:
        return np.asarray(sum(share * search.residuals[one] for one, share in blend.items()))

    price = _WORTH_A_SOLVE * (_HASTE if search.request.effort == "fast" else 1)
    for member in sorted(shares, key=shares.__getitem__)[:-1]:
        search.evaluate(shares)
        fewer = {one: share / (1 - shares[member]) for one, share in shares.items() if one != member}
        if not _pays(search, residual(shares), residual(fewer), price):
            shares = fewer
    return shares
