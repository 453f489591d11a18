"""The figures of a sweep: its scores as curves or a heat map, its convergence, and a contact sheet."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from restore_cli.files import figures

Scored = Sequence[tuple[Mapping[str, Any], float]]  # each setting's swept keys, and its score
_MOST_BARS = 40


def label_of(setting: Mapping[str, Any]) -> str:
    shown = {key: f"{value:.4g}" if isinstance(value, float) else value for key, value in setting.items()}
    return " ".join(str(value) if key == "name" else f"{key}={value}" for key, value in shown.items())


def _heat_map(figure: Any, panel: Any, scored: Scored, keys: list[str], measure: str) -> None:
    across, down = (sorted({setting[key] for setting, _ in scored}) for key in keys)
    grid = np.full((len(down), len(across)), np.nan)
    for setting, score in scored:
        grid[down.index(setting[keys[1]]), across.index(setting[keys[0]])] = score
    figure.colorbar(panel.imshow(grid, origin="lower", aspect="auto"), label=measure)
    for axis, values in ((panel.xaxis, across), (panel.yaxis, down)):
        ticks = range(0, len(values), math.ceil(len(values) / 12))
        axis.set_ticks(ticks, [f"{values[tick]:.4g}" for tick in ticks])
    panel.set(xlabel=keys[0], ylabel=keys[1])


def _curves(panel: Any, scored: Scored, key: str, measure: str) -> None:
    curves = defaultdict(list)
    for setting, score in scored:
        curves[label_of({k: v for k, v in setting.items() if k != key})].append((setting[key], score))
    for label, points in curves.items():
        panel.plot(*zip(*sorted(points), strict=True), marker="o", label=figures.plain(label))
    values = [setting[key] for setting, _ in scored]
    panel.set(xlabel=key, ylabel=measure, xscale="log" if 0 < 10 * min(values) <= max(values) else "linear")
    if 1 < len(curves) <= 16:
        panel.legend(fontsize=8)


def draw_scores(scored: Scored, measure: str) -> Any:
    """`scored` is ranked, best first."""
    figure = figures.new_figure(9, 6)
    panel = figure.subplots()
    keys = dict.fromkeys(key for setting, _ in scored for key in setting)
    counts = {key: len({str(setting.get(key)) for setting, _ in scored}) for key in keys}
    varied = sorted((key for key, count in counts.items() if count > 1), key=lambda key: -counts[key])
    numeric = [
        key for key in varied if all(isinstance(setting.get(key), int | float) for setting, _ in scored)
    ]
    if len(numeric) == len(varied) == 2:
        _heat_map(figure, panel, scored, numeric, measure)
    elif numeric:
        _curves(panel, scored, numeric[0], measure)
    else:
        shown = scored[:_MOST_BARS][::-1]
        panel.plot(
            [score for _, score in shown], [figures.plain(label_of(setting)) for setting, _ in shown], "o"
        )
        panel.set_xlabel(measure)
    return figure


def draw_convergence(curves: Mapping[str, Mapping[str, Sequence[Any]]], title: str) -> Any:
    """Each label's log, against iterations and time. A warm start is dotted, and a finish is a star."""
    measures = ["energy", *["psnr"] * all("psnr" in one for one in curves.values())]
    figure = figures.new_figure(10, 0.6 + 3.1 * len(measures))
    panels = figure.subplots(len(measures), 2, squeeze=False, sharex="col", sharey="row")
    least = min(min(one["energy"]) for one in curves.values())
    for number, (label, log) in enumerate(curves.items()):
        phases, colour = np.array(log["phase"]), f"C{number % 10}"
        heights = {"energy": np.divide(log["energy"], least or 1) - 1, "psnr": np.array(log.get("psnr", ()))}
        for (row, column), panel in np.ndenumerate(panels):
            x, y = np.array(log[("iteration", "seconds")[column]]), heights[measures[row]]
            panel.plot(x[phases != "finishing"], y[phases != "finishing"], ":", color=colour)
            panel.plot(x[phases == "main"], y[phases == "main"], color=colour, label=figures.plain(label))
            panel.plot(x[phases == "finishing"], y[phases == "finishing"], "*", color=colour)
    panels[0, 0].set_yscale("symlog", linthresh=1e-3)
    panels[0, 0].set(ylabel="energy over the least, less 1", ylim=(-1e-4, None))
    panels[-1, 0].set(xlabel="iteration", **({"ylabel": "PSNR (dB)"} if measures[1:] else {}))
    panels[-1, 1].set(xlabel="seconds")
    for panel in panels[-1]:
        panel.set_xscale("log", nonpositive="mask")
    panels[0, 0].legend(fontsize=8)
    figure.suptitle(figures.plain(title), fontsize=10)
    return figure


class Preview(NamedTuple):
    input: str
    title: str
    view: np.ndarray


def draw_contact_sheet(views: Sequence[Preview]) -> Any:
    """All results of an input share the grey scale of its first, so that their contrast can be compared."""
    limits = {one.input: figures.display_range(one.view) for one in reversed(views)}
    columns = math.ceil(math.sqrt(len(views)))
    rows = math.ceil(len(views) / columns)
    figure = figures.new_figure(3 * columns, 3.2 * rows)
    for index, (input, title, view) in enumerate(views, 1):
        figures.show(figure.add_subplot(rows, columns, index), view, limits[input], title)
    return figure
