"""Convolution with a kernel that is blended over places:

    (A u)(y, x) = Σ wᵢ(y)·wⱼ(x)·(kᵢⱼ ∗ u)(y, x)

The weights belong to the sample, not to the scene, so a flat scene stays flat, as the solvers' offset needs.
Only four kernels count between four centres. Each such block takes one transform in, and four out.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.fft_plan import fast_length
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.model.bases import Basis
from restore_cli.model.convolution import Frame, fold_margins

Step = Callable[[], Any]
Places = tuple[np.ndarray, np.ndarray]  # of each row and column of samples, in steps of the grid of kernels


def shares_at(places: np.ndarray) -> dict[int, np.ndarray]:
    """The weights of each line of kernels that counts at `places`."""
    lines = np.union1d(np.floor(places), np.ceil(places)).astype(int).tolist()
    return {line: np.maximum(1 - np.abs(places - line), 0) for line in lines}


def _spans(places: np.ndarray, count: int) -> Iterator[slice]:
    """The runs of samples between two of `count` centres. The outer ones go on to the border."""
    cuts = 1 + np.flatnonzero(np.diff(np.minimum(places.astype(int), count - 2)))
    return itertools.starmap(slice, itertools.pairwise([0, *cuts.tolist(), len(places)]))


class _Workspace:
    """The arrays and transforms that blocks of one size share."""

    def __init__(self, kernels: np.ndarray, basis: Basis) -> None:
        self.basis, self._kernels, self._symbols = basis, kernels, dict[tuple[int, int], np.ndarray]()
        self.image = buffer(basis.shape, basis.real)
        self.scene, self.term = basis.new_spectrum(), basis.new_spectrum()
        self.into_scene, self.into_term = (basis.forward(self.image, one) for one in (self.scene, self.term))
        self.from_scene, self.from_term = (basis.inverse(one, self.image) for one in (self.scene, self.term))

    def product(self, node: tuple[int, int], **arguments: Any) -> Step:
        if node not in self._symbols:
            self._symbols[node] = self.basis.blur_symbol(self._kernels[node][None])
        symbol, basis = self._symbols[node], self.basis
        return catalog.BLEND_PRODUCT.spread(
            Variant(basis.real), len(symbol), self.scene.size, basis.threads, blur=symbol, **arguments
        )


class _Block:
    """The samples at `places`, which start at `corner` in `samples`, and at `inner` in their sources."""

    def __init__(
        self, work: _Workspace, samples: np.ndarray, places: Places, corner: list[int], inner: list[int]
    ) -> None:
        self._work, real = work, work.basis.real
        self._blurring: list[Step] = [work.into_scene]
        self._gathering: list[Step] = []
        terms = itertools.product(*(shares_at(line).items() for line in places))
        for index, ((row, down), (column, across)) in enumerate(terms):
            weigh = partial(
                catalog.BLEND_WEIGH.spread,
                *(Variant(real), len(down), work.image.size, work.basis.threads),
                rows=down.astype(real),
                columns=across.astype(real),
            )
            self._blurring += [
                work.product((row, column), target=work.term, source=work.scene, sign=1, adds=False),
                work.from_term,
                weigh(target=samples, source=work.image, corners=np.array(corner + inner), adds=index > 0),
            ]
            self._gathering += [
                weigh(target=work.image, source=samples, corners=np.array(inner + corner), adds=False),
                work.into_term,
                work.product((row, column), target=work.scene, source=work.term, sign=-1, adds=index > 0),
            ]
        self._gathering.append(work.from_scene)

    def blur(self, sources: np.ndarray) -> None:
        image, (height, width) = self._work.image, sources.shape[2:]
        image[..., :height, :width] = sources
        image[..., height:, :] = image[..., width:] = 0
        for step in self._blurring:
            step()

    def add_adjoint_to(self, sources: np.ndarray) -> None:
        image, (height, width) = self._work.image, sources.shape[2:]
        image.fill(0)
        for step in self._gathering:
            step()
        sources += image[..., :height, :width]


class VaryingConvolution:
    """As `Convolution`, on a grid of `shape`. Outside `frame` nothing is measured, and nothing is blurred."""

    def __init__(
        self,
        kernels: np.ndarray,
        places: Places,
        shape: tuple[int, ...],
        frame: Frame,
        real: str,
        periodic: bool,
        threads: int,
    ) -> None:
        self._frame, self._result = frame, buffer(shape, real)
        self._mode: Any = "wrap" if periodic else "symmetric"
        sizes, origin = np.array(kernels.shape[2:]), np.array([part.start for part in frame[2:]])
        inner = sizes - 1 - sizes // 2
        # What the kernels reach beyond the grid, which is nothing if it is padded in full.
        before = np.maximum(inner - origin, 0)
        after = np.maximum(origin + [*map(len, places)] + sizes // 2 - shape[2:], 0)
        self._margins = [(0, 0), (0, 0), *zip(before.tolist(), after.tolist(), strict=True)]
        self._inside: tuple[Any, ...] = (..., *map(slice, before, before + shape[2:]))
        self._blocks: list[tuple[_Block, tuple[Any, ...]]] = []
        workspaces: dict[tuple[int, ...], _Workspace] = {}
        for down, across in itertools.product(*map(_spans, places, kernels.shape)):
            own, corner = (places[0][down], places[1][across]), origin + np.array([down.start, across.start])
            first, lengths = corner + before - inner, sizes - 1 + [*map(len, own)]
            if (grid := (*shape[:2], *map(fast_length, lengths.tolist()))) not in workspaces:
                workspaces[grid] = _Workspace(kernels, Basis(grid, real, threads=threads))
            block = _Block(workspaces[grid], self._result, own, corner.tolist(), inner.tolist())
            self._blocks.append((block, (..., *map(slice, first, first + lengths))))

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The result is an array that the next call overwrites."""
        needs_copy = any(map(any, self._margins)) or np.may_share_memory(image, self._result)
        scene = np.pad(image, self._margins, self._mode) if needs_copy else image
        self._result[...] = image
        for block, sources in self._blocks:
            block.blur(scene[sources])
        return self._result

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        """The result is an array that the next call overwrites."""
        self._result[...] = image
        scene = np.pad(self._result, self._margins) if any(map(any, self._margins)) else self._result.copy()
        scene[self._inside][self._frame] = 0
        for block, sources in self._blocks:
            block.add_adjoint_to(scene[sources])
        fold_margins(scene, self._margins, self._mode)
        self._result[...] = scene[self._inside]
        return self._result
