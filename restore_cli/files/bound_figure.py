"""The figure of `restore bound`: the potential, and a result's differences beside the forbidden gap."""

from typing import Any

import numpy as np

from restore_cli.files import figures
from restore_cli.model.potentials import Potential


def draw(potential: Potential, sizes: np.ndarray | None, tolerance: float, bound: float | None) -> Any:
    figure = figures.new_figure(6 if sizes is None else 12, 4.5)
    curve, *others = figure.subplots(1, 1 if sizes is None else 2, squeeze=False)[0]
    largest = 1.0 if sizes is None else float(sizes.max(initial=0)) or 1.0
    reach = max(largest, 1.5 * potential.flat_from) if np.isfinite(potential.flat_from) else largest
    differences = np.linspace(-reach, reach, 1001)
    curve.plot(differences, potential.value(np.abs(differences)))
    curve.set(title=f"potential {potential.name}", xlabel="difference", ylabel="cost")
    if sizes is not None:
        floor = min(tolerance or largest * 1e-9, bound or largest, largest) / 3
        others[0].hist(np.maximum(sizes, floor), np.geomspace(floor, largest, 80), log=True)
        others[0].set(
            title="differences (zeros are in the first bar)", xlabel="size", xscale="log", ylabel="count"
        )
        if bound is not None and bound > tolerance:
            others[0].axvspan(
                max(tolerance, 2 * floor), bound, color="tab:red", alpha=0.2, label="forbidden gap"
            )
            others[0].legend()
    return figure
