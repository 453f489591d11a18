"""The figure of one run: the images and the PSF, a row profile, the convergence and the noise."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.files import figures, noise_figure

_RESIDUALS = ("change", "primal_residual", "dual_residual", "multiplier_change", "gap")
_STYLES: dict[str, dict[str, Any]] = {
    "observed": {"color": "0.7", "linewidth": 0.7},
    "restored": {"color": "tab:red", "linewidth": 1.2},
    "clean": {"color": "black", "linewidth": 0.8, "linestyle": "--"},
}


def _curve(panel: Any, history: Sequence[Mapping[str, float]], name: str, **style: Any) -> None:
    if points := [(row["iteration"], row[name]) for row in history if name in row]:
        panel.plot(*zip(*points, strict=True), label=name.replace("_", " "), **style)


def _show_grid(panel: Any, kernels: np.ndarray) -> None:
    """Each kernel in its place, up to its own peak, with lines between them."""
    shown = np.maximum(kernels / kernels.max((2, 3), keepdims=True), 0) ** 0.5
    rows, columns, height, width = kernels.shape
    figures.show(panel, np.block([list(row) for row in shown]), (0, 1), "PSFs by place, square root")
    panel.hlines(np.arange(1, rows) * height - 0.5, -0.5, columns * width - 0.5, "0.5", linewidth=0.6)
    panel.vlines(np.arange(1, columns) * width - 0.5, -0.5, rows * height - 0.5, "0.5", linewidth=0.6)


def _show_psf(panels: Sequence[Any], psf: np.ndarray, aspect: float) -> None:
    """By its fourth root, which shows the faint rings and the cone beside the core."""
    shown = np.maximum(psf / psf.max(), 0) ** 0.25
    figures.show(panels[0], shown[len(psf) // 2], (0, 1), "PSF, fourth root")
    for panel in panels[1:]:
        figures.show(panel, shown[:, psf.shape[1] // 2], (0, 1), "XZ", aspect)


def draw(
    images: Mapping[str, np.ndarray],
    axes: str,
    psnrs: Mapping[str, float | None],
    history: Sequence[Mapping[str, float]],
    psfs: Sequence[np.ndarray] = (),
    spacing: Sequence[float] | None = None,
    noises: Sequence[NoiseKind] = (),
) -> Any:
    """`images` holds observed and restored, and clean if it is known. `psfs` and `noises` are by layer."""
    is_volume = {"Z", "Y"} <= set(axes) and images["restored"].shape[axes.index("Z")] > 1
    psf = psfs[len(psfs) // 2] if psfs and psfs[len(psfs) // 2].size > 1 and "Y" in axes else None
    heights = [7 if is_volume else 4, 3, *([2.5] if noises else [])]
    figure = figures.new_figure(13, 1 + sum(heights))
    top, bottom, *below = figure.subfigures(len(heights), 1, height_ratios=heights)
    is_grid = psf is not None and psf.ndim == 4
    columns = [2] * len(images) + [1 + is_grid] * (psf is not None)
    panels = top.subplots(1 + is_volume, len(columns), squeeze=False, width_ratios=columns).T
    aspect = spacing[0] / spacing[-1] if spacing and is_volume else 1.0
    through = figures.busiest(images["restored"], axes) if is_volume else {}
    cuts = {
        name: figures.sections(image, axes, through) if is_volume else (figures.middle_view(image, axes),)
        for name, image in images.items()
    }
    limits = figures.display_range(cuts.get("clean", cuts["restored"])[0])
    if psf is not None and is_grid:
        _show_grid(panels[-1][0], psf)
    elif psf is not None:
        _show_psf(panels[-1], psf, aspect)
    for part in below:
        noise_figure.draw(part, noises[len(noises) // 2], cuts["observed"][0])
    profile, energy, residuals = bottom.subplots(1, 3)
    for column, (name, (view, *sides)) in zip(panels, cuts.items(), strict=False):
        title = name if psnrs.get(name) is None else f"{name}, {psnrs[name]:.2f} dB"
        if is_volume:
            # Deconvolving gathers a volume's light, so that on one scale the input would look black.
            limits = figures.display_range(view) if psf is not None else limits
            title += f", z = {through['Z']}, from {limits[0]:.3g} to {limits[1]:.3g}"
            figures.show(column[1], sides[0], limits, f"XZ, y = {through['Y']}", aspect)
        figures.show(column[0], view, limits, title)
        row = view if view.ndim == 1 else view[through.get("Y", len(view) // 2)]
        profile.plot(row if row.ndim == 1 else row.mean(1), label=name, **_STYLES[name])
    profile.set(title=f"row {through['Y']}" if is_volume else "middle row", xlabel="x")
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
    if first_plane:  # a series that is restored together has no iterations
        residuals.legend(fontsize=8)
    return figure
