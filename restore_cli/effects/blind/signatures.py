"""What the power spectrum shows: the noise's floor, a disc's dark rings and a line's dark stripes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from restore_cli.effects.blind.crops import Regions

_WINDOW = 96  # pixels: a larger one resolves the rings of wider discs, from fewer and noisier windows
_FLOOR_PERCENTILE = 8  # of the smoothed spectrum: less finds the noise between narrower lobes, and reads low
_LEAST_NOISE = 0.003  # compression empties the fine frequencies, which does not make the picture exact
_CLIPPED_NOISE = 2.0  # how much more noise there may be than white paper shows
_LEAST_RADIUS, _RADIUS_STEP = 1.3, 1.01
_RING_FLOORS = (0.003, 0.03, 0.3)  # how far a dark ring is filled in, over the lobes beside it
_MOST_LINES = 2  # that are offered
_TROUGH = 0.5  # pixels of deviation: a narrower dip in the cepstrum is chance, or a pattern of the scene
_SHORTEST_LINE = 3.5  # nearer its origin, the cepstrum is all scene


class Signatures:
    """Welch's periodogram of the regions."""

    def __init__(self, regions: Regions, window: int = _WINDOW) -> None:
        side = min(window, min(regions.images.shape[1:]) // 2 * 2)
        windows = sliding_window_view(regions.images, (side, side), (1, 2))[:, :: side // 3, :: side // 3]
        taper = np.outer(*(np.hanning(side + 2)[1:-1].astype(np.float32),) * 2)
        windows = (windows - windows.mean((3, 4), keepdims=True)) * taper
        self._power = np.square(np.abs(np.fft.fft2(windows))).mean((0, 1, 2)) / np.square(taper).sum() + 1e-12
        floor = np.percentile(ndimage.uniform_filter(self._power, 3, mode="wrap"), _FLOOR_PERCENTILE)
        self.noise = max(float(np.sqrt(floor)), _LEAST_NOISE)
        # Hard edges reach every frequency and pass for noise, unless the flat places are asked too.
        detail = np.square(np.diff(np.diff(regions.images, 2, 1), 2, 2)) / 36
        flat = float(np.sqrt(np.percentile(ndimage.uniform_filter(detail, (1, 8, 8)), 40).clip(0)))
        self.flat_noise = min(self.noise, max(_CLIPPED_NOISE * flat, _LEAST_NOISE))

    def disc(self, least: float, most: float) -> float:
        """The radius whose rings fit the radial profile best."""
        side = len(self._power)
        rings = (
            np.rint(2 * np.hypot(*np.meshgrid(*(np.fft.fftfreq(side, 1 / side),) * 2))).astype(int).ravel()
        )
        counts = np.bincount(rings)
        used = np.flatnonzero(counts)[3:]
        measured = np.bincount(rings, np.log(self._power).ravel())[used] / counts[used]
        frequency, weights = used * np.pi / side, np.sqrt(np.minimum(counts[used], 40))
        radii = np.exp(
            np.arange(np.log(max(least, _LEAST_RADIUS)), np.log(max(most, 2)), np.log(_RADIUS_STEP))
        )
        phase = radii[:, None] * frequency
        lobes = np.concatenate(
            [np.square(2 * special.j1(phase) / phase) + floor / (1 + phase**3) for floor in _RING_FLOORS]
        )
        terms = np.stack([np.ones_like(frequency), np.log(frequency), frequency**2], 1)
        noise = min(self.noise**2, float(np.exp(measured.min())))
        # Gauss-Newton on the scene's log spectrum, for every radius at once.
        scene = np.tile([measured[0], -2.0, 0.0], (len(lobes), 1))
        scene[:, 0] += 2 * terms[0, 1]
        for _ in range(8):
            signal = lobes * np.exp(np.minimum(scene @ terms.T, 30))
            misfit = (measured - np.log(signal + noise)) * weights
            slopes = (signal / (signal + noise) * weights)[:, :, None] * terms
            across = slopes.swapaxes(1, 2)
            scene += np.linalg.solve(across @ slopes + np.eye(3), across @ misfit[:, :, None])[:, :, 0]
        return float(radii[np.square(misfit).sum(1).argmin() % len(radii)])

    def lines(self, shortest: float, longest: float) -> list[tuple[np.ndarray, float]]:
        """Likely movements down and right: a line's stripes make a trough in the cepstrum at its offset.

        Each comes with the depth of its trough, in deviations of the cepstrum around.
        """
        zoom, side = 3, len(self._power)
        logs = np.fft.fftshift(np.log(self._power))
        cepstrum = np.fft.ifft2(np.fft.ifftshift(np.pad(logs - logs.mean(), side * (zoom - 1) // 2))).real
        cepstrum = ndimage.gaussian_filter(cepstrum, zoom * _TROUGH, mode="wrap")
        offsets = np.array(np.meshgrid(*(np.fft.fftfreq(side * zoom, 1 / side),) * 2, indexing="ij"))
        length, shortest = np.hypot(*offsets), max(shortest, _SHORTEST_LINE)
        is_allowed = (length >= shortest) & (length <= max(min(longest, 0.45 * side), shortest + 1))
        moves, merits, found = offsets[:, is_allowed], (-cepstrum * length**0.75)[is_allowed], []
        scatter = 1.48 * float(np.median(np.abs(merits))) + 1e-12
        for _ in range(_MOST_LINES):
            move = moves[:, merits.argmax()]
            found.append((move, float(merits.max()) / scatter))
            nearest = np.minimum(*(np.hypot(*(moves - way * move[:, None])) for way in (1, -1)))
            merits[nearest < 0.15 * np.hypot(*move) + 1] = -np.inf
        return found
