"""The blur, with what lies beyond the image's border. Denoising is the case of `NoBlur`."""

import math
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from restore_cli.model.bases import Basis
from restore_cli.model.convolution import (
    Convolution,
    Frame,
    Identity,
    Operator,
    bulk_of,
    is_symmetric,
    padded_grid,
)

_HAZY_SIZE = 20_000  # voxels of a PSF: a larger one makes every solve dear, and no scene comes back flat


def _at_half_size(psf: np.ndarray) -> np.ndarray:
    """A sample at an odd offset falls between two new ones, which share it."""
    for axis in (1, 2):
        size = psf.shape[axis]
        half = (size // 2 + 1) // 2
        shares = 1 - np.abs(np.arange(-half, half + 1)[:, None] - (np.arange(size) - size // 2) / 2)
        psf = np.moveaxis(np.tensordot(shares.clip(0), psf, (1, axis)), 0, axis)
    return psf


@dataclass(frozen=True, eq=False)
class Blur:
    """A convolution with `psf` (Z, Y, X), which sums to 1 and is centred at size // 2."""

    psf: np.ndarray
    boundary: str = "unknown"
    margin: str = "full"  # see `padded_grid`
    error: float = 0.0  # the misfit that the PSF leaves, as a deviation in intensities: it counts as noise

    # Whether each sample sees only its own pixel. Solvers then have closed forms, and need no transform.
    is_pointwise: ClassVar[bool] = False
    is_uniform: ClassVar[bool] = True  # whether `psf` holds everywhere

    def part(self, window: tuple[Any, ...]) -> Self:
        """The blur of a part of the image. `window` ends in its rows and its columns."""
        return self

    def over(self, shape: tuple[int, ...]) -> Self:
        """Spread over a frame of `shape` (Y, X)."""
        return self

    def averaged(self) -> "Blur":
        """With one PSF for all of its frame."""
        return self

    @property
    def psf_grid(self) -> np.ndarray | None:
        """Its kernels (rows, columns, Y, X), if it varies over the frame."""
        return None

    @property
    def psfs(self) -> np.ndarray:
        """All that it is made of, as (count, Z, Y, X)."""
        return self.psf[None]

    def with_psfs(self, psfs: list[np.ndarray]) -> Self:
        """With as many others in their places."""
        return replace(self, psf=psfs[0])

    def halved(self) -> Self:
        """The blur of the picture at half size."""
        return self.part(np.s_[::2, ::2]).with_psfs([_at_half_size(psf) for psf in self.psfs])

    @property
    def reach(self) -> tuple[int, ...]:
        """How many pixels along Z, Y and X send light to one sample, leaving out the faintest haze."""
        return tuple(half + 1 for half in bulk_of(self.psf)) if self.is_hazy else self.psf.shape

    @property
    def sharpness(self) -> float:
        """What is left of white noise, or of a point, after the blur."""
        return math.sqrt(np.square(self.psf).sum())

    @property
    def is_hazy(self) -> bool:
        """Whether it is a volume's, and spreads light far and wide, as the cone of a widefield does."""
        return len(self.psf) > 1 and self.psf.size > _HAZY_SIZE

    @property
    def is_periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def is_padded(self) -> bool:
        """Whether the scene is solved for on a grid larger than the image."""
        return self.boundary == "unknown"

    @property
    def wraps(self) -> bool:
        """On a padded grid, the blur wraps only into pixels that carry no weight."""
        return self.is_padded or self.is_periodic

    @property
    def is_diagonal(self) -> bool:
        """In the Fourier basis if it wraps, and otherwise in the cosine basis."""
        return self.wraps or is_symmetric(self.psf)

    def grid(self, shape: tuple[int, ...]) -> tuple[tuple[int, ...], Frame]:
        """The shape to solve on for an image of `shape`, and the image's place in it."""
        if self.is_padded:
            return padded_grid(shape, self.psf, self.margin)
        return shape, tuple(slice(0, length) for length in shape)

    def operator(self, shape: tuple[int, ...], real: str, threads: int = 1) -> Operator:
        return Convolution(self.psf, shape, real, self.wraps, threads)

    def symbol(self, basis: Basis) -> np.ndarray | None:
        """The eigenvalues in `basis`, or a bound on them if it is not diagonal. None stands for ones."""
        return basis.blur_symbol(self.psf) if self.is_diagonal else basis.blur_bound(self.psf)

    def power(self, basis: Basis) -> np.ndarray:
        """The share of each frequency's power that it passes, on average over the frame."""
        return reduce(np.add, map(basis.blur_power, self.psfs)) / len(self.psfs)


@dataclass(frozen=True, eq=False)
class NoBlur(Blur):
    psf: np.ndarray = field(default_factory=lambda: np.ones((1, 1, 1)))
    boundary: str = "reflect"

    is_pointwise = True

    @property
    def is_padded(self) -> bool:
        return False

    def operator(self, shape: tuple[int, ...], real: str, threads: int = 1) -> Operator:
        return Identity()

    def symbol(self, basis: Basis) -> np.ndarray | None:
        return None
