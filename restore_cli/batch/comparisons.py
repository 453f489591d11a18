"""What a sweep gives a paper: each setting's mean and deviation over seeds, and its algorithms' curves."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from restore_cli.files.tables import latex_text
from restore_cli.solvers.loop import Row

MEASURES = {
    "psnr": ".2f",
    "ssim": ".4f",
    "risk": ".4f",
    "energy": ".6g",
    "iterations": ".0f",
    "seconds": ".3g",
}
SPREADS = tuple(f"{name}_{part}" for name in MEASURES for part in ("mean", "std"))
TITLE = "Each setting of the sweep, with the mean and the standard deviation over seeds"
_TITLES = {"psnr": "PSNR (dB)", "ssim": "SSIM"}
_CURVES, _EARLY, _RATIO = ("iteration", "seconds", "energy", "psnr", "phase"), 50, 1.03


def spread_over_seeds(seeds: Sequence[Any], records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Average each seed's runs over the inputs first, so that the deviation is not that between images."""
    done = [(seed, record) for seed, record in zip(seeds, records, strict=True) if record["status"] == "ok"]
    row: dict[str, Any] = {"runs": len(done), "failed": len(records) - len(done), "seeds": len(dict(done))}
    for name in MEASURES:
        by_seed = defaultdict(list)
        for seed, record in done:
            if record.get(name) is not None:
                by_seed[seed].append(record[name])
        means = list(map(fmean, by_seed.values()))
        row |= {
            f"{name}_mean": fmean(means) if means else None,
            f"{name}_std": stdev(means) if means[1:] else None,
        }
    return row


def as_latex(rows: Sequence[Mapping[str, Any]], swept: Sequence[str]) -> bytes:
    def cell(row: Mapping[str, Any], name: str) -> str:
        mean, deviation = row[f"{name}_mean"], row[f"{name}_std"]
        digits = MEASURES[name] if MEASURES[name].endswith("f") else "g"
        spread = "" if deviation is None else f" ± {float(f'{deviation:.2g}'):{digits}}"
        return "" if mean is None else f"{mean:{MEASURES[name]}}{spread}"

    def value(one: Any) -> str:
        return "" if one is None else f"{one:.4g}" if isinstance(one, float) else str(one)

    shown = [name for name in MEASURES if any(row[f"{name}_mean"] is not None for row in rows)]
    body = [[*(value(row[key]) for key in swept), *(cell(row, name) for name in shown)] for row in rows]
    header = [*swept, *(_TITLES.get(name, name) for name in shown)]
    return latex_text(TITLE, header, body, "l" * len(swept) + "r" * len(shown))


def thinned(history: Sequence[Row]) -> dict[str, list[Any]]:
    """The first plane's log by columns: its early rows, the ends of each phase, and ever fewer in between."""
    rows = [row for row in history if not (row.get("plane") or row.get("group"))]
    kept: list[Row] = []
    for row, after in zip(rows, [*rows[1:], None], strict=False):
        is_due = len(kept) < _EARLY or row["iteration"] >= _RATIO * kept[-1]["iteration"]
        kept += [row] * (is_due or after is None or after["phase"] != row["phase"])
    kept = [row for row in kept if math.isfinite(row["energy"])]
    return {name: [row[name] for row in kept] for name in _CURVES if kept and name in kept[0]}
