"""The PSF of a fluorescence microscope, from its optics.

It is the vectorial model of Richards and Wolf for a freely turning emitter, with the path difference of
Gibson and Lanni where the sample's index differs from the immersion's. Lengths are in micrometres.
"""

import math
from dataclasses import dataclass

import numpy as np

_STOKES_RATIO = 0.94  # excitation over emission wavelength, typical of dyes
_POINTS_A_RING = 12  # of the radial table, between dark rings of the Airy pattern
_POINTS_A_CORE = 6  # of the grid that a voxel is integrated on, over the same distance
_FOCAL_RINGS = 12  # kept in the focal plane; beyond them lies under 2% of the light
_CONFOCAL_RINGS, _CONFOCAL_DEPTHS = 4, 4  # kept of a confocal PSF, which has no cone
_MOST_PARTS = 32  # of a voxel along one axis
_MOST_REACH = 128  # samples from the axis: more follows the cone further, and enlarges every transform


@dataclass(frozen=True)
class Microscope:
    aperture: float
    wavelength: float  # of the emission
    immersion: float  # refractive index
    sample: float
    depth: float = 0.0  # of the emitter, below the cover slip
    pinhole: float | None = None  # diameter in Airy units; None for widefield
    excitation: float | None = None

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.wavelength / min(self.aperture, self.sample)

    @property
    def focal_depth(self) -> float:
        """From the focus to the first dark point on the axis."""
        return self.wavelength / (self.immersion - math.sqrt(self.immersion**2 - self.aperture**2))

    @property
    def cone_slope(self) -> float:
        sine = min(self.aperture, self.sample) / self.immersion
        return sine / math.sqrt(max(1 - sine**2, 0.05))


def intensity(scope: Microscope, wavelength: float, defocus: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """At each (defocus, radius). The defocus is the stage's travel from the cover slip into the sample."""
    from scipy import special

    wavenumber, n_i, n_s = 2 * math.pi / wavelength, scope.immersion, scope.sample
    widest = math.asin(min(scope.aperture, n_s) / n_i)  # steeper rays do not leave the sample
    phase_span = wavenumber * (n_i * (radii.max() + np.abs(defocus).max()) + n_s * scope.depth)
    count = min(max(200, math.ceil(phase_span)), 4000)
    angle = (np.arange(count) + 0.5) * widest / count
    sine, cosine = np.sin(angle), np.cos(angle)
    inner = np.sqrt(1 - (n_i * sine / n_s) ** 2)  # the same ray's cosine in the sample
    # Fresnel's transmission of the two polarisations.
    across = 2 * n_i * cosine / (n_i * cosine + n_s * inner)
    along = 2 * n_i * cosine / (n_s * cosine + n_i * inner)
    path = scope.depth * n_s * inner - np.outer(defocus, n_i * cosine)
    pupil = np.exp(1j * wavenumber * path) * np.sqrt(cosine) * sine
    argument = np.outer(wavenumber * n_i * sine, radii)
    j0, j1 = special.j0(argument), special.j1(argument)
    j2 = np.where(argument > 0, 2 * j1 / np.maximum(argument, 1e-300), 1) - j0
    fields = (
        (across + along * inner, j0),
        (math.sqrt(2) * along * n_i * sine / n_s, j1),
        (across - along * inner, j2),
    )
    parts = (part(pupil * weight) @ bessel for weight, bessel in fields for part in (np.real, np.imag))
    return np.sum([np.square(part) for part in parts], axis=0)


def _through_pinhole(emission: np.ndarray, radii: np.ndarray, radius: float) -> np.ndarray:
    """The light that passes a pinhole whose centre is at each of `radii`."""
    r, s = radii[:, None], radii + 1e-9
    # The share of the circle of radius s that lies in the pinhole.
    inside = np.arccos(np.clip((r * r + s * s - radius**2) / np.maximum(2 * r * s, 1e-30), -1, 1))
    return emission @ (inside * s).T if radius > radii[2] else emission


def _profiles(scope: Microscope, defocus: np.ndarray, radii: np.ndarray) -> np.ndarray:
    emission = intensity(scope, scope.wavelength, defocus, radii)
    if scope.pinhole is None:
        return emission
    excitation = intensity(scope, scope.excitation or _STOKES_RATIO * scope.wavelength, defocus, radii)
    return excitation * _through_pinhole(emission, radii, scope.pinhole * scope.airy_radius)


def best_focus(scope: Microscope) -> float:
    """The defocus at which the emitter is brightest. An index mismatch moves it, and skews the PSF."""
    nominal = scope.depth * scope.immersion / scope.sample
    if scope.sample == scope.immersion or not scope.depth:
        return nominal
    defocus = np.linspace(0.5 * nominal - scope.focal_depth, 1.6 * nominal + scope.focal_depth, 1001)
    return float(defocus[intensity(scope, scope.wavelength, defocus, np.zeros(1)).argmax()])


def _parts(reach: int, step: float, finest: float) -> np.ndarray:
    """Positions (sample, part) that tile samples −reach to reach."""
    count = min(math.ceil(step / finest), _MOST_PARTS)
    return step * (np.arange(-reach, reach + 1)[:, None] + (np.arange(count) + 0.5) / count - 0.5)


def diffraction_psf(scope: Microscope, spacing: tuple[float, ...], shape: tuple[int, ...]) -> np.ndarray:
    """The light on each voxel, for an image of `shape` (Z, Y, X). A single plane gets the focal plane's."""
    planes = shape[0] // 2
    if scope.pinhole is None:
        extent = _FOCAL_RINGS * scope.airy_radius + planes * spacing[0] * scope.cone_slope
    else:
        extent = (_CONFOCAL_RINGS + scope.pinhole) * scope.airy_radius
        skew = abs(scope.depth * (scope.immersion - scope.sample))
        depth = _CONFOCAL_DEPTHS * max(1, scope.pinhole) * scope.focal_depth + skew
        planes = min(planes, math.ceil(depth / spacing[0]))
    z = _parts(planes, spacing[0], scope.focal_depth / 4) if shape[0] > 1 else np.zeros((1, 1))
    reaches = [
        min(math.ceil(extent / d), n // 2, _MOST_REACH) for d, n in zip(spacing[1:], shape[1:], strict=True)
    ]
    finest = scope.airy_radius / _POINTS_A_CORE
    y, x = (_parts(reach, d, finest)[reach:] for reach, d in zip(reaches, spacing[1:], strict=True))
    step = scope.airy_radius / _POINTS_A_RING / (2 if scope.pinhole else 1)
    furthest = min(math.hypot(y.max(), x.max()), 1.5 * extent) + 2 * (scope.pinhole or 0) * scope.airy_radius
    radii = step * np.arange(math.ceil(furthest / step) + 3)
    profiles = _profiles(scope, best_focus(scope) + z.ravel(), radii).reshape(*z.shape, -1).mean(1)
    quarter = np.stack(
        [profiles @ _shares(np.hypot(row[:, None], x[:, None]) / step, len(radii)) for row in y], 1
    )
    psf = np.pad(quarter, [(0, 0), *((reach, 0) for reach in reaches)], "reflect")
    return psf / psf.sum()


def _shares(places: np.ndarray, length: int) -> np.ndarray:
    """The matrix (table entry, pixel) that sums a table, interpolated at `places` (pixel, ...)."""
    places = np.minimum(places.reshape(len(places), -1), length - 1)
    below = places.astype(int)
    cells = below + (length + 1) * np.arange(len(places))[:, None]
    size, beyond = len(places) * (length + 1), (places - below).ravel()
    shares = np.bincount(cells.ravel(), 1 - beyond, size) + np.bincount(cells.ravel() + 1, beyond, size)
    shares = shares.reshape(len(places), -1).T[:length]
    shares[-1] = 0  # past the table's end
    return shares
