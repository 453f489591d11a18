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

# Widths are standard deviations in pixels, and leads are in nats a pixel.
_SECOND_SIZE = 0.6  # of the size, for the second start: a smaller window holds fewer ghosts, and less shake
_SAMPLE_COST = 6.0  # nats for each lit sample of a free-form kernel: more refuses more small pictures
_MOST_OVERSHOOT = 0.13  # true shakes reach about 0.08 on photographs, and ghosts start at 0.2
_SPARSE, _SYMMETRIC = 0.45, 0.88  # about one true shake in a hundred is both
_HINT_BONUS = 0.01  # for a kernel that the whole frame plainly shows, and against any other further start
_PRINT_MISFIT = 1.35  # the most, over the noise: a kernel with ghosts leaves 1.5 and more
_RETRIED_WIDTH = 1.5  # less spends more time on sharp textures
_LEAST_PRINT_WIDTH = 0.75  # less sharpens pages that are sharp
_PRINT_DOUBT = 0.25  # how far the evidence, which suits print badly, may speak against a kernel that fits it
_PRINT_OVERSHOOT = 0.4  # thin strokes are far darker than their blur, by up to 0.25: more admits ghosts
_GATHERED = 0.9  # that kernel must shrink the inked area to this: more lets in dark, sharp photographs
_NOISY = 0.04  # noise from which any kernel fits print


class Proposal(NamedTuple):
    kernel: np.ndarray
    scores: np.ndarray  # the evidence in each quarter of each region
    is_evident: bool = False  # the whole frame shows it beyond doubt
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

    def __init__(
        self, regions: Regions, size: int, hints: Sequence[Hint] = (), is_shaken: bool = True
    ) -> None:
        """Unless it `is_shaken`, the search starts only from the `hints`."""
        self._hints = [one for one in hints if shapes.extent(one.kernel) <= size]
        self.regions, self._size, self._is_shaken, spectrum = regions, size, is_shaken, Signatures(regions)
        self._paper_noise, self._evidence = spectrum.flat_noise, Evidence(regions, spectrum.noise, size + 1)

    @cached_property
    def _unblurred(self) -> list[float]:
        """The evidence for sharp scenes, the softest last."""
        return [self._evidence.of(shapes.POINT, one).score for one in SOFTNESSES]

    @property
    def crispness(self) -> float:
        """What the picture loses by being taken for the softest of sharp scenes."""
        return max(self._unblurred) - self._unblurred[-1]

    def _scored(self, kernel: np.ndarray) -> Proposal:
        kernel = shapes.centred(kernel, most=self._size + 2)
        cost = _SAMPLE_COST * np.count_nonzero(kernel) / self.regions.seen.sum()
        scores, overshoot = self._evidence.of(kernel)
        # A hand seldom draws a figure that is both sparse and symmetric. A grid in the scene does.
        is_cross = shapes.fullness(kernel) < _SPARSE and shapes.symmetry(kernel) > _SYMMETRIC
        return Proposal(kernel, scores - cost, False, is_cross or overshoot > _MOST_OVERSHOOT, overshoot)

    def lead_of(self, kernel: np.ndarray) -> float:
        """Over no blur."""
        return self._evidence.of(kernel).score - max(self._unblurred)

    @cached_property
    def hinted(self) -> list[Proposal]:
        """What is evident is no ghost, however far it takes the scene beyond the picture's range."""
        found = []
        for kernel, is_evident in self._hints:
            one = self._scored(freeform.polished(self.regions, kernel, self._size, freeform.PHOTOGRAPH))
            found.append(one._replace(is_evident=is_evident, is_ghostly=one.is_ghostly and not is_evident))
        return found

    @cached_property
    def free_forms(self) -> list[Proposal]:
        """The alternation can settle on a ghost of the scene, so it is started in more than one way."""
        regions, size = self.regions, self._size
        if not self._is_shaken:
            return []
        if len(regions) > 1:
            parts = (freeform.coarse_to_fine(one, size, freeform.PHOTOGRAPH) for one in regions.parts())
            start = best_of(list(map(self._scored, parts))).kernel
        else:
            start = freeform.coarse_to_fine(regions, shapes.odd(_SECOND_SIZE * size), freeform.BOLD)
        kernels = (
            freeform.coarse_to_fine(regions, size, freeform.PHOTOGRAPH),
            freeform.polished(regions, start, size, freeform.PHOTOGRAPH),
        )
        return list(map(self._scored, kernels))

    @cached_property
    def for_print(self) -> list[tuple[printed.AsPrint, Proposal]]:
        """Kernels with their readings as print, the best first. The ink is over what shows with no kernel."""
        page, size = printed.on_paper(self.regions.only(0)), self._size
        if page is None:
            return []
        smeared = printed.reading(page, shapes.POINT, size).inked

        def read(kernel: np.ndarray) -> tuple[printed.AsPrint, Proposal]:
            one = self._scored(kernel)
            misfit, inked = printed.reading(page, one.kernel, size)
            return printed.AsPrint(misfit, inked / smeared), one

        def refined(start: np.ndarray) -> np.ndarray:
            return freeform.polished(page, printed.refined(page, start, size), size, freeform.PRINT)

        found = []
        if self._is_shaken:
            rough = freeform.coarse_to_fine(page, size, freeform.PRINT)
            found = [read(rough), read(refined(rough))]
        # Where that start settled on a ghost, one made as for a photograph is often nearer.
        for one in reversed([*self.free_forms, *self.hinted]):
            least = min((reading.misfit for reading, _ in found), default=math.inf)
            if one.width > _RETRIED_WIDTH and least > _PRINT_MISFIT * self._paper_noise:
                found.append(read(refined(one.kernel)))
        return sorted(found, key=lambda pair: pair[0].misfit)

    @property
    def on_print(self) -> Proposal | None:
        """The kernel under which the picture is print and little else, if there is one."""
        for (misfit, inked), one in self.for_print:
            doubt = _PRINT_DOUBT if inked < _GATHERED and self._paper_noise < _NOISY else 0.0
            fits = misfit < _PRINT_MISFIT * self._paper_noise and one.score > max(self._unblurred) - doubt
            if fits and one.width > _LEAST_PRINT_WIDTH and one.overshoot < _PRINT_OVERSHOOT:
                return one
        return None

    @property
    def likeliest(self) -> Proposal | None:
        """For a photograph. Any further start scores a little better by chance."""
        hinted = [
            one._replace(scores=one.scores + (_HINT_BONUS if one.is_evident else -_HINT_BONUS))
            for one in self.hinted
        ]
        found = [*self.free_forms, *(one for _, one in self.for_print), *hinted]
        return best_of(found) if found else None
