"""The kernels that are tried on a picture's regions, each with its evidence."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from restore_cli.effects.blind import freeform, printed, shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.marginal_likelihood import SOFTNESSES, Evidence
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.kernels.runtime.threads import run_all

T = TypeVar("T")

# Widths are standard deviations in pixels, and leads are in nats a pixel.
_SECOND_SIZE = 0.6  # of the size, for the second start: a smaller window holds fewer ghosts, and less shake
_SAMPLE_COST = 6.0  # nats for each lit sample of a free-form kernel: more refuses more small pictures
_MOST_OVERSHOOT = 0.13  # true shakes reach about 0.08 on photographs, and ghosts start at 0.2
_SPARSE, _SYMMETRIC = 0.45, 0.88  # about one true shake in a hundred is both
_HINT_BONUS = 0.01  # for a kernel that the whole frame plainly shows, and against any other further start
_PRINT_MISFIT = 1.35  # the most, over the noise: a kernel with ghosts leaves 1.5 and more
_ABREAST = 2  # starts that are tried together, whatever the threads, so that those change no result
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


Reading = tuple[printed.AsPrint, Proposal]


class Proposals:
    """No kernel is wider than `size`."""

    def __init__(self, regions: Regions, size: int, threads: int = 1) -> None:
        self.regions, self._size, self._threads, spectrum = regions, size, threads, Signatures(regions)
        self._paper_noise, self._evidence = spectrum.flat_noise, Evidence(regions, spectrum.noise, size + 1)

    def _each(self, work: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        return run_all([partial(work, one) for one in items], self._threads)

    @cached_property
    def _unblurred(self) -> list[float]:
        """The evidence for sharp scenes, the softest last."""
        return self._each(lambda one: self._evidence.of(shapes.POINT, one).score, SOFTNESSES)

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

    def _polished(self, kernel: np.ndarray) -> Proposal:
        return self._scored(freeform.polished(self.regions, kernel, self._size, freeform.PHOTOGRAPH))

    def hinted(self, hints: Sequence[Hint]) -> list[Proposal]:
        """What is evident is no ghost, however far it takes the scene beyond the picture's range."""

        def followed(hint: Hint) -> Proposal:
            one = self._polished(hint.kernel)
            # Any further start scores a little better by chance.
            scores = one.scores + (_HINT_BONUS if hint.is_evident else -_HINT_BONUS)
            return Proposal(
                one.kernel, scores, hint.is_evident, one.is_ghostly and not hint.is_evident, one.overshoot
            )

        return self._each(followed, (one for one in hints if shapes.extent(one.kernel) <= self._size))

    def free_forms(self, is_thorough: bool) -> list[Proposal]:
        """The alternation can settle on a ghost of the scene, so it has a second start.

        From several regions that is dear, and is left out unless the search `is_thorough`.
        """
        regions, size = self.regions, self._size

        def from_a_point(part: Regions) -> Proposal:
            return self._scored(freeform.coarse_to_fine(part, size, freeform.PHOTOGRAPH))

        if len(regions) > 1 and not is_thorough:
            return [from_a_point(regions)]
        if len(regions) > 1:
            whole, *parts = self._each(from_a_point, [regions, *regions.parts()])
            return [whole, self._polished(best_of(parts).kernel)]

        def boldly(whole: Regions) -> Proposal:
            return self._polished(
                freeform.coarse_to_fine(whole, shapes.odd(_SECOND_SIZE * size), freeform.BOLD)
            )

        return self._each(lambda start: start(regions), (from_a_point, boldly))

    def for_print(self, starts: list[Proposal], is_shaken: bool) -> list[Reading]:
        """Kernels with their readings as print, the best first. The ink is over what shows with no kernel."""
        page, size = printed.on_paper(self.regions.only(0)), self._size
        if page is None:
            return []
        smeared = printed.reading(page, shapes.POINT, size).inked

        def read(kernel: np.ndarray) -> Reading:
            one = self._scored(kernel)
            misfit, inked = printed.reading(page, one.kernel, size)
            return printed.AsPrint(misfit, inked / smeared), one

        def reread(start: np.ndarray) -> Reading:
            return read(freeform.polished(page, printed.refined(page, start, size), size, freeform.PRINT))

        found: list[Reading] = []
        if is_shaken:
            rough = freeform.coarse_to_fine(page, size, freeform.PRINT)
            found = self._each(lambda way: way(rough), (read, reread))
        # Where that start settled on a ghost, one made as for a photograph is often nearer.
        kernels = [one.kernel for one in reversed(starts) if one.width > _RETRIED_WIDTH]
        for first in range(0, len(kernels), _ABREAST):
            if all(reading.misfit > _PRINT_MISFIT * self._paper_noise for reading, _ in found):
                found += self._each(reread, kernels[first : first + _ABREAST])
        return sorted(found, key=lambda pair: pair[0].misfit)

    def on_print(self, readings: list[Reading]) -> Proposal | None:
        """The kernel under which the picture is print and little else, if there is one."""
        for (misfit, inked), one in readings:
            doubt = _PRINT_DOUBT if inked < _GATHERED and self._paper_noise < _NOISY else 0.0
            fits = misfit < _PRINT_MISFIT * self._paper_noise and one.score > max(self._unblurred) - doubt
            if fits and one.width > _LEAST_PRINT_WIDTH and one.overshoot < _PRINT_OVERSHOOT:
                return one
        return None
