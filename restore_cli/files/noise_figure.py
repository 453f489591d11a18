"""The noise that a run found: its deviation by brightness, and its spectrum."""

from typing import Any

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.files import figures

_FREQUENCIES = 32


def draw(figure: Any, noise: NoiseKind, view: np.ndarray) -> None:
    """`view` is the observed signal or picture, as it is shown."""
    figure.suptitle(figures.plain(noise.describe()), fontsize=10)
    by_brightness, by_frequency = figure.subplots(1, 2)
    dark, light = np.nanquantile(view, [0.001, 0.999])
    intensities = np.linspace(dark, light, 100)
    by_brightness.plot(intensities, noise.deviations(intensities), color="black")
    by_brightness.set(xlabel="intensity", ylabel="noise deviation", ylim=(0, None))
    channels = view.shape[2] if view.ndim == 3 and noise.copies == 1 else 1
    variances = noise.spectrum.block_variances((1, 1, _FREQUENCIES), channels)[:, 0, 0]
    for index, power in enumerate(variances):
        name = "brightness" if index == 0 else f"colour {index}"
        by_frequency.semilogy(np.arange(_FREQUENCIES) / (2 * _FREQUENCIES), power, label=name)
    by_frequency.set(xlabel="cycles a sample, along x", ylabel="power, over white noise's")
    if channels > 1:
        by_frequency.legend(fontsize=8)
