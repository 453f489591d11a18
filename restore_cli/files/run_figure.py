"""The figure of one run: the images side by side, a row profile, and the convergence curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from restore_cli.files import figures

_RESIDUALS = ("change", "primal_residual", "dual_residual", "multiplier_change", "gap")
_STYLES: dict[str, dict[str, Any]] = {
    "observed": {"color": "0.7", "linewidth": 0.7},
    "restored": {"color": "tab:red", "linewidth": 1.2},
    "clean": {"color": "black", "linewidth": 0.8, "linestyle": "--"},
}


def _curve(panel: Any, history: Sequence[Mapping[str, float]], name: str, **style: Any) -> None:
    if points := [(row["iteration"], row[name]) for row in history if name in row]:
        panel.plot(*zip(*points, strict=True), label=name.replace("_", " "), **style)


def draw(
    images: Mapping[str, np.ndarray],
    axes: str,
    psnrs: Mapping[str, float | None],
    history: Sequence[Mapping[str, float]],
) -> Any:
    """`images` holds observed and restored, and clean if it is known."""
    figure = figures.new_figure(13, 8)
    top, bottom = figure.subfigures(2, 1, height_ratios=[4, 3])
    views = {name: figures.middle_view(image, axes) for name, image in images.items()}
    limits = figures.display_range(views.get("clean", views["restored"]))
    profile, energy, residuals = bottom.subplots(1, 3)
    for panel, (name, view) in zip(top.subplots(1, len(views), sharey=True), views.items(), strict=True):
        figures.show(
            panel, view, limits, name if psnrs.get(name) is None else f"{name}, {psnrs[name]:.2f} dB"
        )
        row = view if view.ndim == 1 else view[len(view) // 2]
        profile.plot(row if row.ndim == 1 else row.mean(1), label=name, **_STYLES[name])
    profile.set(title="middle row", xlabel="x")
    first_plane = [row for row in history if not row.get("plane")]
    _curve(energy, first_plane, "energy")
    energy.set(title="energy", xlabel="iteration", yscale="log")
    if "clean" in images:
        quality = energy.twinx()
        _curve(quality, first_plane, "psnr", color="tab:green")
        quality.set_ylabel("PSNR (dB)", color="tab:green")
    for name in _RESIDUALS:
        _curve(residuals, first_plane, name, linewidth=1)
    residuals.set(title="residuals", xlabel="iteration", yscale="log")
    profile.legend(fontsize=8)
    residuals.legend(fontsize=8)
    return figure
