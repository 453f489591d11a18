"""The papers' experiments, published beside measured. Runs the sweeps in configs/papers/.

Weights are tuned on noise seed 0, and each figure is the mean over seeds 1 to 3.
"""

import json
import subprocess
from collections import defaultdict
from functools import cache

import numpy as np
from PIL import Image

from benchmarks.common import DATA, OUT, RESTORE, ROOT, run_sections, table
from benchmarks.two_pixels import TABLE_I, smallest_nonzero_difference
from restore_cli import deblur, denoise
from restore_cli.resources import available_cpus

FOLDER = OUT / "papers"
SATELLITE = DATA / "satellite" / "satellite.png"
WU = ("TV", "SCAD", "TR-TV", "TR-l2", "lp", "LN", "FRAC", "TR-lp", "TR-LN", "TR-FRAC")
WU_FIGURES = {
    "wu-fig1": (33.82, 33.90, 36.99, 26.56, 36.65, 38.83, 37.33, 36.93, 39.18, 37.42),
    "wu-fig2": (26.66, 27.67, 27.38, 24.86, 27.20, 27.55, 26.69, 27.45, 28.02, 27.30),
    "wu-fig3": (21.35, 30.66, 29.94, 27.20, 29.68, 29.34, 28.68, 30.87, 30.56, 30.46),
    "wu-fig4": (23.30, 24.11, 23.95, 23.01, 23.93, 23.77, 23.78, 24.04, 24.04, 23.87),
}
# The best weight, and the range of the PSNR over the ten.
WU_TABLE_2 = {
    "TR-TV": (2000, 0.13),
    "TR-lp": (4000, 0.65),
    "TR-LN": (13000, 0.05),
    "TR-FRAC": (8000, 0.17),
    "SCAD": (200, 0.84),
}
# For results that leave [0, 1], these are the figures without a projection afterwards.
OTHER_FIGURES = {
    "chen-circles": {"unconstrained": 18.16, "nonnegative": 19.13, "box": 19.97},
    "chen-phantom": {
        "unconstrained": 27.21,
        "nonnegative": 27.63,
        "box": 28.04,
        "GNC": 26.88,
        "box by ADMM": None,
    },
    "chen-cameraman": {"TV": 21.46, "FRAC": 21.48},
    "chen-barbara": {"TV": 23.37, "FRAC": 23.40},
    "moellenhoff-fig4": {"q=0.2 lambda=1": 14.3, "q=0.2 lambda=1.6": 16.5, "q=0.8 lambda=1.1": 18.4},
    "moellenhoff-fig5": {"observed": 19.8, "random": 20.7, "zeros": 20.8},
    "moellenhoff-fig9a": {"qs": 29.6, "irl1": 30.0, "pd": 30.0},
    "moellenhoff-fig9b": {"qs": 25.7, "irl1": 26.2, "pd": 26.2},
}
PUBLIC_PICTURES = {
    "wu-fig4": SATELLITE,
    "wu-table2": SATELLITE,
    "chen-cameraman": DATA / "photos" / "cameraman.png",
    "chen-barbara": DATA / "photos" / "barbara.png",
    "moellenhoff-fig3": DATA / "photos" / "cbsd68_306005_fish.png",
}


@cache
def sweep(experiment):
    """Each variant's records. A public picture replaces the sweep's own input if it is at hand."""
    picture = PUBLIC_PICTURES.get(experiment)
    command = [
        *RESTORE,
        "sweep",
        "-c",
        ROOT / "configs" / "papers" / f"{experiment}.yaml",
        "-o",
        FOLDER / experiment,
    ]
    command += [
        "--json",
        "-q",
        "--jobs",
        str(available_cpus()),
        *([picture] if picture and picture.exists() else []),
    ]
    variants = defaultdict(list)
    for line in subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines():
        row = json.loads(line)
        variants[row["name"]].append(
            json.loads((FOLDER / experiment / "runs" / f"{row['run']}.json").read_text())
        )
    return variants


def best_record(experiment, name):
    return max(sweep(experiment)[name], key=lambda record: record["psnr"])


def rerun(record, **changes):
    run = deblur if record["config"]["blur"] else denoise
    return run(np.asarray(Image.open(record["input"])), **{**record["config"], **changes})


@cache
def measured(experiment, name):
    return float(np.mean([rerun(best_record(experiment, name), seed=seed).psnr for seed in (1, 2, 3)]))


def title(experiment):
    [record, *_], *_ = sweep(experiment).values()
    return f"{experiment}, on {record['input'].rpartition('/')[2]}"


def wu():
    def cells(experiment):
        ours, theirs = [measured(experiment, name) for name in WU], WU_FIGURES[experiment]
        # On another picture only the gain over TV can be compared.
        if experiment in ("wu-fig3", "wu-fig4"):
            ours, theirs = (
                [row[0], *(f"{value - row[0]:+.2f}" for value in row[1:])] for row in (ours, theirs)
            )
        rows = [(title(experiment), "published", *theirs), ("", "measured", *ours)]
        if experiment == "wu-fig2":
            rows.append(("", "with `--average`", *(measured("wu-fig2-mean", name) for name in WU)))
        return rows

    table(
        "Wu, Liu and Wen: PSNR (dB)",
        ["experiment", "", *WU],
        (row for name in WU_FIGURES for row in cells(name)),
    )
    names = list(sweep("wu-synrect"))
    table("Their preprint's SynRect: PSNR (dB)", names, [[measured("wu-synrect", name) for name in names]])

    def rows():
        for name, (alpha, spread) in WU_TABLE_2.items():
            best = best_record("wu-table2", name)
            changes = [row["multiplier_change"] for row in rerun(best, seed=1).history]
            ours = (
                f"{best['config']['alpha']:g}",
                float(np.ptp([one["psnr"] for one in sweep("wu-table2")[name]])),
            )
            yield (
                name,
                alpha,
                ours[0],
                spread,
                ours[1],
                measured("wu-table2", name),
                len(changes),
                f"{changes[-1] / changes[0]:.2g}",
            )

    header = ["potential", "best α, published", "measured", "PSNR range, published", "measured", "best PSNR"]
    table(
        f"Their Table 2 and Fig. 5 ({title('wu-table2')})",
        [*header, "iterations to their rule", "last multiplier change over first"],
        rows(),
    )


def _figures(prefix):
    for experiment, published in OTHER_FIGURES.items():
        for index, (name, value) in enumerate(published.items() if experiment.startswith(prefix) else ()):
            alpha = f"{best_record(experiment, name)['config']['alpha']:.3g}"
            yield "" if index else title(experiment), name, value or "", measured(experiment, name), alpha


def chen():
    def rows():
        for p, weight, bound, smallest in TABLE_I:
            line = f"bound --json --potential lp --p {p} --lambda {weight} --shape 2"
            ours = json.loads(
                subprocess.run([*RESTORE, *line.split()], check=True, capture_output=True).stdout
            )
            yield (
                str(p),
                str(weight),
                f"{bound:.4f}",
                f"{ours['pixel_bound']:.4f}",
                smallest,
                smallest_nonzero_difference(p, weight),
            )

    header = ["p", "λ", "bound, published", "measured", "least difference, published", "measured"]
    table("Chen, Ng and Zhang: Table I", header, rows())
    table(
        "Their images: PSNR (dB)", ["experiment", "setting", "published", "measured", "α"], _figures("chen")
    )


def moellenhoff():
    header = ["experiment", "setting", "published", "measured", "α"]
    table("Möllenhoff, Strekalovskiy and Cremers: PSNR (dB)", header, _figures("moellenhoff"))
    variants, contrasts = sweep("moellenhoff-fig3"), []
    for [record] in variants.values():
        image = rerun(record).intensities
        steps = np.linalg.norm(np.diff(image, axis=1), axis=2)
        contrasts.append(f"{steps[steps > 1e-3].mean():.3f}")
    table(f"Their Fig. 3: mean height of an edge ({title('moellenhoff-fig3')})", list(variants), [contrasts])


if __name__ == "__main__":
    run_sections([wu, chen, moellenhoff])
