"""Chooses among free-form kernels, parametric ones and no blur at all. Leads are in nats a pixel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.proposals import Hint, Proposal, Proposals, best_of

# A free-form kernel's deviation, in pixels.
_LEAST_WIDTH, _LEAST_PRINT_WIDTH = 1.15, 0.75  # less sharpens pictures that are sharp
_SHAKE_WIDTH = 2.5  # from which two that agree bear each other out: all narrow kernels are alike

# Crispness is what a picture loses by being taken for the softest of sharp scenes.
_SOFT = 0.03  # up to this, a kernel gets the benefit of the doubt: more deblurs sharp brickwork
_CRISP = 0.15  # few blurred pictures reach this: less leaves more thin, clean shakes in
PLAINLY_SHARP = 0.5  # no blurred photograph does, so the search is saved

# The lead asked over no blur: more harms fewer pictures, and helps fewer. A soft scene mimics a blur, so a
# kernel that ties with it is right as a rule, above all if the picture's parts agree on it.
_LEAD, _AGREED_LEAD, _WARY_LEAD = -0.03, -0.15, 0.06
_LEAD_OVER_POINT, _FAINT_GAIN = 0.005, 0.01  # of a kernel, and of softness: with less, pure noise has a blur
_NOISE_HANDICAP = 2.0  # the lead that a true shake loses, over the noise's deviation
_FULL_GAIN = 0.3  # what a blur gains over a point in a busy, clean picture. In others, all leads shrink

# For a parametric shape with clear rings, one that is like the free-form kernel, and one that is not.
_EVIDENT_BONUS, _ALIKE_BONUS, _UNLIKE_BONUS = 0.1, 0.015, -0.02
_HINT_BONUS = 0.01  # for a kernel that the whole frame plainly shows, and against one that it only suggests
_ALIKE = {"disc": 0.9, "Gaussian": 0.9, "line": 0.7}  # thin shapes overlap less
_UNLIKE = 0.15  # that much less, and a shape is nothing like it
_ROUND_LEAD, _SPOT = 0.1, 0.7  # a Gaussian's lead, that no shake gives; the fullness of a kernel with no arms
_ARMS_DISCOUNT = 0.25  # of such a kernel's lead: more takes more shaken, soft pictures for only soft
_AGREE = 0.7  # the likeness of two estimates of one blur: less takes ghosts for agreement

_PRINT_DOUBT = 0.25  # how far the evidence, which suits print badly, may speak against a kernel that fits it
_PRINT_OVERSHOOT = 0.4  # thin strokes are far darker than their blur, by up to 0.25: more admits ghosts
_GATHERED = 0.9  # that kernel must shrink the inked area to this: more lets in dark, sharp photographs
_NOISY = 0.04  # noise from which any kernel fits print
_PHOTOGRAPH_LEAD = 0.06  # by which a photograph's kernel takes its place: on print, a poor one reaches 0.03

_RINGING = 0.25  # the loss in one quarter from which undoing the blur would spoil it
_OWN_LEAD = 0.06  # of another kernel in one quarter: less calls more blurs uneven
_SAME = 0.8  # the likeness to an uneven blur's kernel that most parts must have: less undoes a mixture
_CLEAN, _DOUBTFUL_LEADS = 0.006, (0.06, 0.11)  # the noise below which such leads mean gamma or compression


class Verdict(NamedTuple):
    blur: Proposal | None
    is_sharp: bool = False  # with no blur and not sharp, nothing could be trusted
    is_narrow: bool = False  # the search itself saw no blur, whatever lamps may have hidden
    is_print: bool = False
    varies: bool = False
    doubt: float = 0.0  # from 0 to 1: how far the picture is from one blur and white noise
    reason: str = ""


class _Contest:
    def __init__(self, proposals: Proposals) -> None:
        self._proposals, self._none = proposals, best_of(proposals.unblurred)
        self._point, softest = proposals.unblurred[0], proposals.unblurred[-1]
        self._none_by_quarter = np.max([one.scores for one in proposals.unblurred], axis=0)
        self.crispness = self._none.score - softest.score
        self._crispness_by_quarter = self._none_by_quarter - softest.scores

    def _as_print(self) -> Proposal | None:
        """The kernel under which the picture is print and little else, if there is one."""
        noise = self._proposals.paper_noise
        for (misfit, inked), one in self._proposals.for_print:
            doubt = _PRINT_DOUBT if inked < _GATHERED and noise < _NOISY else 0.0
            fits = misfit < self._proposals.print_misfit and one.score > self._none.score - doubt
            if fits and one.width > _LEAST_PRINT_WIDTH and one.overshoot < _PRINT_OVERSHOOT:
                # A dark photograph can pass for light ink, and then has a clearly better kernel.
                rival = best_of(self._proposals.free_forms)
                is_beaten = rival.score > max(one.score, self._none.score) + _PHOTOGRAPH_LEAD
                return None if is_beaten and not rival.is_ghostly else one
        return None

    def _likeliest(self, free: Proposal, unit: float) -> Proposal | None:
        """A parametric shape has no noise in it, so it wins a tie with a free-form one like it."""

        # Long straight edges draw arms out of a round blur, which the evidence rewards a little.
        gaussian = self._proposals.gaussian
        is_round = gaussian is not None and gaussian.score > self._none.score + _ROUND_LEAD
        has_arms = is_round and shapes.fullness(free.kernel) < _SPOT

        def merit(one: Proposal) -> float:
            if one is free:
                return one.score - _ARMS_DISCOUNT * (one.score - self._none.score) * has_arms
            unlikeness = _ALIKE[one.kind] - shapes.likeness(one.kernel, free.kernel)
            bonus = float(np.interp(unlikeness, (0, _UNLIKE), (_ALIKE_BONUS, _UNLIKE_BONUS)))
            return one.score + unit * (_EVIDENT_BONUS if one.is_evident else bonus)

        proposals = self._proposals
        blurs = (
            free if free.width > _LEAST_WIDTH else None,
            proposals.disc,
            proposals.line,
            proposals.gaussian,
        )
        return max(
            (one for one in blurs if one and (one.is_evident or not one.is_ghostly)), key=merit, default=None
        )

    def _likenesses(self, one: Proposal) -> np.ndarray:
        return np.array([shapes.likeness(own.kernel, one.kernel) for own in self._proposals.of_each_part])

    def _is_borne_out(self, free: Proposal) -> bool:
        """Noise and gamma turn the evidence against a true shake. A ghost differs from part to part."""
        lead = free.score - self._none.score
        if free.is_ghostly or free.width < _SHAKE_WIDTH or lead < _AGREED_LEAD or self.crispness > _SOFT:
            return False
        is_blurred = self._none.score > self._point.score + _FAINT_GAIN
        if is_blurred and lead > -_NOISE_HANDICAP * self._proposals.noise:
            return True
        return bool(np.count_nonzero(self._likenesses(free) > _AGREE) >= 2)

    def _trusted(self, free: Proposal, has_bars: bool) -> Proposal | None:
        rival = self._none if free.width > _LEAST_WIDTH else best_of([self._none, free])
        unit = float(np.clip((max(free.score, rival.score) - self._point.score) / _FULL_GAIN, 0.1, 1))
        best = self._likeliest(free, unit)
        if best is None:
            return None
        score = best.score + best.is_evident * unit * _EVIDENT_BONUS
        if self.crispness > _CRISP or (has_bars and best.kind in ("shake", "line")):  # bars mimic both
            return best if score > rival.score + _WARY_LEAD else None
        leads = score > max(
            rival.score + unit * _LEAD * (self.crispness < _SOFT), self._point.score + _LEAD_OVER_POINT
        )
        # A Gaussian takes the shine off any blur, so its lead says little against a shake.
        is_vague = best.kind == "Gaussian" and shapes.likeness(best.kernel, free.kernel) < _AGREE
        if (is_vague or not leads) and not has_bars and self._is_borne_out(free):
            return free
        return best if leads else None

    def _preferring_another(self, chosen: Proposal) -> np.ndarray:
        """Which blurred quarters clearly prefer a kernel of another shape."""
        proposals, to_beat = self._proposals, np.maximum(chosen.scores, self._none_by_quarter) + _OWN_LEAD
        others = [*proposals.free_forms, proposals.line]
        others += proposals.of_each_part if len(proposals.regions) > 1 else []
        prefers = np.zeros(to_beat.shape, bool)
        for other in others:
            is_blur = other.width > _LEAST_WIDTH and not other.is_ghostly
            if is_blur and shapes.likeness(other.kernel, chosen.kernel) < _AGREE:
                prefers |= other.scores > to_beat
        return prefers & (self._crispness_by_quarter < _CRISP) if chosen is self._none else prefers

    def lead_of(self, proposal: Proposal) -> float:
        return proposal.score - self._none.score

    def _doubt(self, chosen: Proposal) -> float:
        """Noise narrows any kernel's lead. In a clean picture, a narrow one is the model's fault."""
        lead = self.lead_of(chosen)
        return float(np.interp(lead, _DOUBTFUL_LEADS, (1, 0))) if self._proposals.noise < _CLEAN else 0.0

    def verdict(self, has_bars: bool) -> Verdict:
        proposals, is_crisp = self._proposals, self.crispness > _CRISP
        if on_print := self._as_print():
            return Verdict(on_print, is_print=True)
        if self.crispness > PLAINLY_SHARP and not proposals.for_print:
            return Verdict(None, is_sharp=True)
        found = [*proposals.free_forms, *(one for _, one in proposals.for_print if one.kind == "shake")]
        free = best_of(found)
        for one in proposals.hinted:  # any further start scores a little better by chance
            merit = one.score + (_HINT_BONUS if one.is_evident else -_HINT_BONUS)
            if (not one.is_ghostly, merit) > (not free.is_ghostly, free.score):
                free = one
        free = proposals.with_softness(free)
        chosen = self._trusted(free, has_bars)
        if chosen is None:
            is_narrow = min(one.width for one in (free, *proposals.free_forms)) <= _LEAST_WIDTH
            varies = bool(self._preferring_another(self._none).any())
            return Verdict(None, is_narrow or (is_crisp and not proposals.for_print), varies=varies)
        leads, varies = chosen.scores - self._none_by_quarter, bool(self._preferring_another(chosen).any())
        would_ring = (leads < min(0, leads.mean()) - _RINGING).any()
        if would_ring or (varies and np.mean(self._likenesses(chosen) > _SAME) <= 0.5):
            return Verdict(None, varies=True)
        return Verdict(chosen, varies=varies, doubt=1.0 if varies else self._doubt(chosen))


def crispness_of(regions: Regions) -> float:
    return _Contest(Proposals(regions, 1)).crispness


def verdict_on(regions: Regions, size: int, has_bars: bool = False, hints: Sequence[Hint] = ()) -> Verdict:
    """The blur of `regions`, no wider than `size`, or why none is to be undone."""
    if not (regions.has_corners and regions.has_scene):
        return Verdict(None, reason="it has too few corners to show one")
    contest = _Contest(Proposals(regions, size, hints))
    verdict = contest.verdict(has_bars)
    reason = f"its edges' crispness is {contest.crispness:.2f}, and a blurred picture's seldom over {_CRISP}"
    if verdict.blur:
        reason = f"the kernel's score leads no blur's by {contest.lead_of(verdict.blur):.3f}"
    verdict = verdict._replace(reason=reason)
    if verdict.is_sharp:
        verdict = verdict._replace(is_sharp=contest.crispness > _SOFT, is_narrow=True)
    return verdict
