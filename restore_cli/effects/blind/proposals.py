"""The kernels that are tried on a picture's regions, each with its evidence."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import freeform, printed, shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.marginal_likelihood import SOFTNESSES, Evidence
from restore_cli.effects.blind.signatures import Signatures

# Widths are standard deviations, in pixels.
_LEAST_SIGMA, _SIGMA_STEP = 1.15, 1.35  # of a Gaussian, and between those tried
# What is left to the scene of a Gaussian this wide. A faint one may be all the lens's, and less gives halos.
_OWN_SOFTNESS = ((_LEAST_SIGMA, 1.45), (0.95, 0.5))
_SECOND_SIZE = 0.6  # of the size, for the second start: a smaller window holds fewer ghosts, and less shake
_SAMPLE_COST = 6.0  # nats for each lit sample of a free-form kernel: more refuses more small pictures
_MOST_OVERSHOOT = 0.13  # true shakes reach about 0.08 on photographs, and ghosts start at 0.2
_SPARSE, _SYMMETRIC = 0.45, 0.88  # about one true shake in a hundred is both
_FAINT_RINGS, _CLEAR_RINGS = 1.5, 2.5  # for a disc to be tried, and to be sure: a Gaussian reaches about 2
_PRINT_MISFIT = 1.35  # the most, over the noise: a kernel with ghosts leaves 1.5 and more
_RETRIED_WIDTH = 1.5  # less spends more time on sharp textures
_DISC_MISFIT = 1.05  # over a free-form kernel's, up to which print is given the disc


class Proposal(NamedTuple):
    kind: str
    kernel: np.ndarray
    scores: np.ndarray  # the evidence in each quarter of each region
    measure: float = 0.0  # a disc's radius, a Gaussian's deviation or a line's length
    is_evident: bool = False  # the spectrum or the whole frame shows it beyond doubt
    is_ghostly: bool = False  # it holds a piece of the scene, which the evidence rewards
    overshoot: float = 0.0

    @property
    def score(self) -> float:
        return float(self.scores.mean())

    @property
    def width(self) -> float:
        return float(shapes.deviations(self.kernel)[1])


class Hint(NamedTuple):
    """A kernel that was found elsewhere than in the regions."""

    kernel: np.ndarray
    is_evident: bool

    def resized(self, zoom: float) -> "Hint":
        return self._replace(kernel=shapes.resized(self.kernel, zoom))


def best_of(proposals: list[Proposal]) -> Proposal:
    return max(proposals, key=lambda proposal: (not proposal.is_ghostly, proposal.score))


class Proposals:
    """No kernel is wider than `size`. Each is estimated when it is first asked for."""

    def __init__(self, regions: Regions, size: int, hints: Sequence[Hint] = ()) -> None:
        self._hints = [one for one in hints if shapes.extent(one.kernel) <= size]
        self.regions, self._size, self._spectrum = regions, size, Signatures(regions)
        self.noise, self.paper_noise = self._spectrum.noise, self._spectrum.flat_noise
        self.print_misfit = _PRINT_MISFIT * self.paper_noise
        self._evidence = Evidence(regions, self.noise, size + 1)
        self.unblurred = [
            Proposal("none", shapes.POINT, self._evidence.of(shapes.POINT, one).scores) for one in SOFTNESSES
        ]

    def _scored(self, kind: str, kernel: np.ndarray, measure: float = 0.0, softness: float = 0.0) -> Proposal:
        is_free = kind == "shake"
        kernel = shapes.centred(kernel, most=self._size + 2 * is_free)
        cost = is_free * _SAMPLE_COST * np.count_nonzero(kernel) / self.regions.seen.sum()
        scores, overshoot, _ = self._evidence.of(kernel, softness)
        # A hand seldom draws a figure that is both sparse and symmetric. A grid in the scene does.
        is_cross = shapes.fullness(kernel) < _SPARSE and shapes.symmetry(kernel) > _SYMMETRIC
        is_ghostly = is_cross or overshoot > _MOST_OVERSHOOT
        return Proposal(kind, kernel, scores - cost, measure, is_ghostly=is_ghostly, overshoot=overshoot)

    def lead_of(self, kernel: np.ndarray) -> float:
        """Over no blur."""
        return self._evidence.of(kernel).score - best_of(self.unblurred).score

    def with_softness(self, one: Proposal) -> Proposal:
        """Scored on a softer scene, if that suits it better."""
        softer = self._scored(one.kind, one.kernel, one.measure, SOFTNESSES[1])
        if one.is_evident:
            softer = one._replace(scores=softer.scores)
        return best_of([one, softer])

    @cached_property
    def hinted(self) -> list[Proposal]:
        """What is evident is no ghost, however far it takes the scene beyond the picture's range."""
        found = []
        for kernel, is_evident in self._hints:
            one = self._scored(
                "shake", freeform.polished(self.regions, kernel, self._size, freeform.PHOTOGRAPH)
            )
            found.append(one._replace(is_evident=is_evident, is_ghostly=one.is_ghostly and not is_evident))
        return found

    @cached_property
    def of_each_part(self) -> list[Proposal]:
        """What each part of the picture makes of its blur alone."""
        kernels = (
            freeform.coarse_to_fine(one, self._size, freeform.PHOTOGRAPH) for one in self.regions.parts()
        )
        return [self._scored("shake", kernel) for kernel in kernels]

    @cached_property
    def free_forms(self) -> list[Proposal]:
        """The alternation can settle on a ghost of the scene, so it is started in more than one way."""
        regions, size = self.regions, self._size
        if len(regions) > 1:
            start = best_of(self.of_each_part).kernel
        else:
            start = freeform.coarse_to_fine(regions, shapes.odd(_SECOND_SIZE * size), freeform.BOLD)
        kernels = (
            freeform.coarse_to_fine(regions, size, freeform.PHOTOGRAPH),
            freeform.polished(regions, start, size, freeform.PHOTOGRAPH),
        )
        return [self._scored("shake", kernel) for kernel in kernels]

    @cached_property
    def disc(self) -> Proposal | None:
        radius, rings = self._spectrum.disc(self._size / 2 - 0.5)
        if rings < _FAINT_RINGS:
            return None
        disc = self.with_softness(self._scored("disc", shapes.disc(radius), radius))
        return disc._replace(is_evident=rings > _CLEAR_RINGS)

    @cached_property
    def line(self) -> Proposal:
        movement = self._spectrum.line(self._size - 1)
        return self.with_softness(self._scored("line", shapes.line(*movement), math.hypot(*movement)))

    @cached_property
    def gaussian(self) -> Proposal | None:
        """Climbs the evidence from the softest sharp scene, and ends on a parabola."""
        sigmas, scores = list(SOFTNESSES), [one.score for one in self.unblurred]
        while scores[-1] > scores[-2] and sigmas[-1] < self._size / 5:
            sigmas.append(sigmas[-1] * _SIGMA_STEP)
            scores.append(float(self._evidence.of(shapes.POINT, sigmas[-1]).scores.mean()))
        curve = np.polyfit(sigmas[-3:], scores[-3:], 2)
        sigma = float(np.clip(-curve[1] / (2 * curve[0]), sigmas[-3], sigmas[-1])) if curve[0] < 0 else 0.0
        if sigma < _LEAST_SIGMA:
            return None
        removed = math.sqrt(sigma**2 - np.interp(sigma, *_OWN_SOFTNESS) ** 2)
        kernel = shapes.centred(shapes.gaussian(removed), most=self._size)
        fit = self._evidence.of(shapes.POINT, sigma)
        return Proposal("Gaussian", kernel, fit.scores, removed) if fit.overshoot < _MOST_OVERSHOOT else None

    @cached_property
    def for_print(self) -> list[tuple[printed.AsPrint, Proposal]]:
        """Kernels with their readings as print, the best first. The ink is over what shows with no kernel."""
        page, size = printed.on_paper(self.regions.only(0)), self._size
        if page is None:
            return []
        smeared = printed.reading(page, shapes.POINT, size).inked

        def read(one: Proposal) -> tuple[printed.AsPrint, Proposal]:
            misfit, inked = printed.reading(page, one.kernel, size)
            return printed.AsPrint(misfit / _DISC_MISFIT**one.is_evident, inked / smeared), one

        def refined(start: np.ndarray) -> Proposal:
            kernel = freeform.polished(page, printed.refined(page, start, size), size, freeform.PRINT)
            return self._scored("shake", kernel)

        rough = freeform.coarse_to_fine(page, size, freeform.PRINT)
        found = [read(self._scored("shake", rough)), read(refined(rough))]
        found += [read(self.disc)] if self.disc and self.disc.is_evident else []
        # Where that start settled on a ghost, one made as for a photograph is often nearer.
        for one in reversed(self.free_forms):
            if one.width > _RETRIED_WIDTH and min(reading.misfit for reading, _ in found) > self.print_misfit:
                found.append(read(refined(one.kernel)))
        return sorted(found, key=lambda pair: pair[0].misfit)
