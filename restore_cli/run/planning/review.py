"""Looks at a result before it is delivered: for lost light, a removed scene, noise left, and ringing.

Where the result is worse than the input, some of the input is mixed back in. The error is quadratic in that
share, so it needs no second solve, and grows from nothing with the evidence.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise.bias import without_floor
from restore_cli.effects.noise.detection.reading import SURE
from restore_cli.effects.noise.level import estimate_noise
from restore_cli.effects.noise.sampling import known_blocks
from restore_cli.effects.noise.seeing.sight import look
from restore_cli.effects.tone_curve.after_noise import with_tone_curve
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.notes import Note
from restore_cli.options import Request
from restore_cli.options.solver_keys import BASELINES
from restore_cli.recipes.runner import aligned_input
from restore_cli.run.planning.settle import Choice

_LOST = 0.05  # of the light
_MOST_SAMPLES = 250_000  # that are looked at
_FEWEST_BLOCKS = 60  # of 64 samples: fewer cannot be split by brightness and calm
_VISIBLE = 0.1  # of the picture's deviation
_CALM = 0.2  # the share of the blocks that show the noise alone
_QUIET = 0.06  # of the noise's variance: a block with less is a border or an insert
_BANDS = 3  # of brightness, since the noise may follow it
_BUSIER = 1.6  # over those, what an unharmed picture loses: noise is seldom quite even
_ROUGH = 0.5  # the fine detail of a block over its variance; white noise has 1
_UNSURE = 0.9  # the doubt in the noise, in nepers, from which doing less is worth a warning
_KEPT = 0.2  # of the high frequencies' power, from which a block still holds its noise
_UNDERRATED = 1.4  # the noise that is seen, over what was assumed
_SOME = 0.03  # of the blocks, from which that is worth a warning
_EXPLAINED = (1.25, 1.75)  # over the noise: what a right PSF leaves, and what most that ring do
_LEAST_SHARE = 0.1  # of the input: less changes nothing
_MOST_SHARE = 0.75  # of the input: more leaves nothing
# The share of a deblurring's change that must be right. At a half, the result is as wrong as the input.
_ESTIMATED, _STATED = 0.4, (0.35, 0.5)
_BEYOND_DOUBT = 0.8


def _lost_light(observation: Observation, scaled: ScaledObservation, u: np.ndarray) -> float:
    """Measure the light that `u` has lost, as a share of that above the darkest sample."""
    is_known = True if scaled.weights is None else scaled.weights[scaled.frame] > 0
    image = observation.image[: len(u)]
    before = float(image.mean(dtype=np.float64, where=is_known))
    after = float(
        scaled.operator(scaled.threads).apply(u)[scaled.frame].mean(dtype=np.float64, where=is_known)
    )
    light = before - float(image.min(initial=before, where=is_known))
    return (before - after * scaled.scale - scaled.offset) / light if light > 1e-6 * abs(before) else 0.0


class _Seen(NamedTuple):
    """The same blocks of a denoising's input and result."""

    before: np.ndarray
    after: np.ndarray
    precision: np.ndarray  # of each block's noise, over a typical one's

    @classmethod
    def of(cls, scaled: ScaledObservation, u: np.ndarray, least: float) -> "_Seen | None":
        """Of those with that `least` variance."""
        shape = (1, 8, 8) if min(u.shape[2:]) >= 8 else (1, 1, 64)
        before, after, weights = (
            None
            if one is None
            else known_blocks(Observation(one, scaled.weights), shape, _MOST_SAMPLES // 64 // len(u))
            for one in (scaled.data, u, scaled.weights)
        )
        assert before is not None and after is not None
        varies = np.ptp(before, (2, 3, 4)).all(1)  # saturated and drawn areas show no noise
        precision = np.ones(len(before)) if weights is None else weights.mean((1, 2, 3, 4))
        varies &= before.var((2, 3, 4)).mean(1) * precision >= least
        if np.count_nonzero(varies) < _FEWEST_BLOCKS:
            return None
        return cls(before[varies], after[varies], precision[varies])

    def scene_share(self) -> float:
        """Estimate the scene's share of what was removed.

        Noise is no stronger where the result is busy than where it is calm.
        """
        squares = np.square(self.before - self.after).mean((1, 2, 3, 4))
        removed, activity, noise = squares * self.precision, self.after.var((2, 3, 4)).mean(1), 0.0
        for band in np.array_split(np.argsort(self.after.mean((1, 2, 3, 4))), _BANDS):
            calm = band[np.argsort(activity[band] * self.precision[band])[: int(_CALM * len(band))]]
            noise += float(removed[calm].mean()) * len(band)
        is_visible = squares.mean() > (_VISIBLE / 2) ** 2 * self.before.var()
        return max(1 - _BUSIER * noise / float(removed.sum()), 0.0) if is_visible else 0.0

    def may_hold_noise(self) -> bool:
        """Whether some blocks are as rough as noise, and still are. Only then is the result worth a look."""
        before, after = (
            np.square(np.diff(one, 2)).mean((1, 2, 3, 4)) / 6 for one in (self.before, self.after)
        )
        is_left = (before > _ROUGH * self.before.var((2, 3, 4)).mean(1)) & (after > _KEPT * before)
        return bool(is_left.mean() > _SOME and np.mean(after * is_left) > _VISIBLE**2 * self.before.var())


def _noise_left(seen: _Seen, scaled: ScaledObservation, u: np.ndarray) -> float:
    """The level of the noise where it is loudest, if the network is sure that too little was assumed."""
    sight = look(Observation(scaled.data, scaled.weights)) if seen.may_hold_noise() else None
    if sight is None or sight.doubt > SURE or sight.odds["clean"] > 0:
        return 0.0
    level = float(np.sqrt(np.sort(sight.variances)[int((1 - _SOME) * len(sight.variances))]))
    assumed = (
        scaled.noise.level / scaled.scale / np.sqrt(np.sort(seen.precision)[int(_SOME * len(seen.precision))])
    )
    return level * scaled.scale if level > max(_VISIBLE * float(u.std()), _UNDERRATED * assumed) else 0.0


def _mixed(choice: Choice, share: float, is_open: bool, fault: Note, cure: str) -> Choice:
    reason = f"the result would be best with {share:.0%} of the input mixed in"
    if not weigh(fault.code.replace("-", " "), share >= _LEAST_SHARE, reason, "--input-share"):
        return choice
    if not is_open:
        return choice.warning(Note(fault.code, f"{fault}: {cure}"))
    share = round(share, 2)
    choice = choice._replace(recipe=replace(choice.recipe, input_share=share))
    outcome = f"so {share:.0%} of the input was mixed back in"
    return choice.warning(Note(fault.code, f"{fault}, {outcome}: {cure}, or give --input-share 0"))


def _denoising(request: Request, choice: Choice, u: np.ndarray) -> Choice:
    scaled = choice.scaled
    noise = choice.recipe.noise
    if choice.recipe.is_idle or noise.compression:  # the steps bound what can be removed
        return choice
    if noise.doubt > _UNSURE and noise.level > _VISIBLE / 2 * scaled.scale / 4 and request.noise is None:
        words = (
            "its noise is hard to tell from its texture, so it was smoothed less: --strength 2 smooths more"
        )
        choice = choice.warning(Note("noise-left", words))
    least = _QUIET * (scaled.noise.level / scaled.scale) ** 2 * noise.has_border
    if not scaled.noise.has_variance or (seen := _Seen.of(scaled, u, least)) is None:
        return choice
    left = _noise_left(seen, scaled, u) if request.noise is None else 0.0
    if request.noise is None:
        reason = f"blocks still hold noise of {left:.2g}" if left else "none is seen beyond what was removed"
        weigh("noise left", left, reason, "--noise")
    if left:
        fault = "noise is left in places, where it is stronger than measured"
        return choice.warning(Note("noise-left", f"{fault}: --noise {left:.2g} removes more"))
    is_open = not (request.stated("input_share", "noise", "potential") or request.plain)
    share = seen.scene_share() if choice.repaired.dimensions > 1 else 0.0  # a signal's ramps are meant to go
    return _mixed(
        choice,
        share,
        is_open,
        Note("detail-removed", "detail was removed along with the noise"),
        "give a lower --noise",
    )


def _mismatch(request: Request, choice: Choice, u: np.ndarray) -> float:
    """What the PSF leaves unexplained, or was found to be in error by, over the noise."""
    scaled, noise = choice.scaled, choice.recipe.noise.level
    if request.noise is not None:  # too low a one is no fault of the PSF
        noise = max(noise, estimate_noise(choice.repaired)[0])
    squares = np.square(scaled.operator(scaled.threads).apply(u) - scaled.data)
    misfit = (
        squares.mean() if scaled.weights is None else (squares * scaled.weights)[scaled.weights > 0].mean()
    )
    return max(float(np.sqrt(misfit)) * scaled.scale, scaled.noise.level) / noise if noise else np.inf


def _deblurring(request: Request, choice: Choice, u: np.ndarray) -> Choice:
    from restore_cli.run.planning.under_blur import set_aside
    from restore_cli.tuning.checks.ringing import doubt_by_sight, right_share

    found, scaled = choice.recipe.explanation.found, choice.scaled
    start = aligned_input(scaled, u, as_recorded=True)
    if found.stars or (right := right_share(scaled, start, u)) is None:
        reason = "stars are drawn, not deconvolved" if found.stars else "it can be told only in a picture"
        weigh("ringing", False, reason, "--input-share")
        return choice
    # A PSF that was given is believed, the more so if it explains the image down to the noise.
    enough = (
        _ESTIMATED if request.blind else float(np.interp(_mismatch(request, choice, u), _EXPLAINED, _STATED))
    )
    if not request.blind and right < _BEYOND_DOUBT:
        right -= doubt_by_sight(scaled, start)
    if right > enough:
        weigh("ringing", False, f"{min(right, 1):.0%} of the change is judged to be right", "--input-share")
        return choice
    blame = "the estimated blur" if request.blind else "the PSF"
    cure = "try --blur disk or --blur motion" if request.blind else "check the PSF"
    is_open = not (request.stated("input_share", "psf_error") or request.plain)
    fault = Note("ringing", f"undoing {blame} made the picture ring")
    if is_open and right < 1 - _MOST_SHARE and request.psf_scale is None:
        caution = Note(fault.code, f"{fault}, so it was only denoised: {cure}, or give --input-share 0")
        weigh(
            "ringing", True, f"only {max(right, 0):.0%} of the change is judged to be right", "--input-share"
        )
        return set_aside(choice, request, caution)
    return _mixed(choice, min(1 - right, _MOST_SHARE), is_open, fault, cure)


def reviewed(observation: Observation, request: Request, choice: Choice, u: np.ndarray) -> Choice:
    """Check the result `u`, and add warnings or fallbacks to `choice`. A new `scaled` is to be solved."""
    if request.algorithm in BASELINES:
        return choice
    # A stabilised result is on another scale for now, and will be given the input's light.
    linear = choice.typical if choice.typical.origin else observation
    if not choice.recipe.noise.is_stabilised and (lost := _lost_light(linear, choice.scaled, u)) > _LOST:
        is_unclipped = choice.recipe.noise.unclip and choice.repaired.image is not linear.image
        cause = (
            "noise cut off at black had added it. --no-unclip keeps it"
            if is_unclipped
            else "check --box and --noise-model"
        )
        choice = choice.warning(
            Note("light-lost", f"the result has {lost:.0%} less light than the input: {cause}")
        )
    if request.floor is None and (floor := choice.recipe.noise.keys().get("floor")):
        light = np.maximum(
            observation.known.ravel()[:: observation.known.size // _MOST_SAMPLES + 1]
            - choice.recipe.noise.dark,
            0,
        )
        lost = 1 - without_floor(light, floor).sum() / light.sum()
        words = f"taking out a magnitude image's floor removes about {lost:.0%} of the light"
        choice = choice.warning(Note("light-lost", f"{words}: --floor 0 keeps it"))
    found = (flaw for flaw in choice.recipe.noise.flaws if flaw and getattr(request, flaw.key) is None)
    choice = choice.warning(*filter(None, (flaw.caution(choice.repaired.dimensions) for flaw in found)))
    recipe, scaled = choice.recipe, choice.scaled
    if request.gamma is None and request.is_automatic and choice.repaired.blur.is_pointwise:
        noise = with_tone_curve(recipe.noise, choice.repaired.image, u, scaled.scale, scaled.offset)
        choice = choice._replace(recipe=replace(recipe, explanation=replace(recipe.explanation, noise=noise)))
    return (_denoising if choice.recipe.blur.is_pointwise else _deblurring)(request, choice, u)
