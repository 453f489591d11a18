"""The cost of sweeps, folders and workers, and tiles on an image larger than the memory allowed."""

import contextlib
import csv
import json
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import skimage.data

from benchmarks import scenes
from benchmarks.common import RESTORE, compile_bytecode, noisy, psnr, run_sections, save, table

TV = "--potential tv --model iso --alpha 10"


def restore(folder, line):
    return subprocess.Popen([*RESTORE, *line.split(), "-q"], cwd=folder, stdout=subprocess.PIPE, text=True)


def finish(*processes):
    outputs = [process.communicate()[0] for process in processes]
    if any(process.returncode for process in processes):
        raise RuntimeError("restore failed")
    return outputs


def sweeps():
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), scenes.polygons(101, 128))

        def sweep(count, *variants):
            shutil.rmtree(Path(folder, "out"), ignore_errors=True)
            line = "sweep in.npy --simulate --noise 0.1 --potential lp --model ani --threads 1"
            line += " --no-figures -o out"
            started = time.perf_counter()
            finish(*(restore(folder, f"{line} --grid alpha=log:10:60:{count} {flags}") for flags in variants))
            return time.perf_counter() - started

        def one_round():
            kinds = [(1, ""), (200, "--jobs 2"), (200, "--shard 1/2", "--shard 2/2"), (200, "")]
            times = [sweep(*kind) for kind in kinds]
            rows = csv.DictReader(Path(folder, "out", "results.csv").read_text().splitlines())
            return *times, sum(float(row["seconds"]) for row in rows)

        start_up, two_jobs, two_shards, one_job, solving = np.median([one_round() for _ in range(15)], 0)
    rows = [
        ("one job, over its runs' `seconds` plus one start-up", one_job, solving + start_up),
        ("one job, over two jobs", one_job, two_jobs),
        ("one job, over two independent shards", one_job, two_shards),
    ]
    table(
        "200 runs at 128², one thread each",
        ["time of", "s", "s", "ratio"],
        [(*row, row[1] / row[2]) for row in rows],
    )


def folders():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").mkdir()
        for seed in range(200):
            top, left = np.random.default_rng(seed).integers(0, 384, 2)
            clean = skimage.data.camera()[top : top + 128, left : left + 128] / 255
            save(Path(folder, "in", f"{seed}.png"), noisy(clean, 0.1, seed))
        Path(folder, "one").mkdir()
        save(Path(folder, "one", "0.png"), noisy(clean, 0.1)[:32, :32])

        def run(inputs, flags):
            """The whole command's time, and the sum of its solves' `seconds`."""
            shutil.rmtree(Path(folder, "out"), ignore_errors=True)
            started = time.perf_counter()
            [reports] = finish(restore(folder, f"denoise {inputs} -o out --jobs 2 --json {flags}"))
            return time.perf_counter() - started, sum(
                json.loads(line)["seconds"] for line in reports.splitlines()
            )

        def row(name, flags, rounds):
            run("one", flags)  # compiles
            turns = [(*run("in", flags), np.subtract(*run("one", flags))) for _ in range(rounds)]
            whole, solving, start_up = np.median(turns, 0)
            return name, whole, solving, start_up, whole / (solving / 2 + start_up)

        settings = [("weight given", TV, 11), ("--effort fast", "--effort fast", 3), ("no settings", "", 3)]
        header = [
            "setting",
            "whole (s)",
            "solves (s)",
            "start-up (s)",
            "over half the solves plus the start-up",
        ]
        table("A folder of 200 PNGs of 128², --jobs 2", header, (row(*one) for one in settings))


def tiles():
    with tempfile.TemporaryDirectory() as folder:
        clean = scenes.polygons(101, 2048)
        np.save(Path(folder, "in.npy"), noisy(clean, 0.1).astype(np.float32))
        for name, flags in (("whole", ""), ("tiled", "--max-memory 64M")):
            finish(restore(folder, f"denoise in.npy {TV} -o {name}.npy {flags}"))
        whole, tiled = (np.load(Path(folder, f"{name}.npy")) for name in ("whole", "tiled"))
        row = (
            f"{psnr(whole, clean):.3f}",
            f"{psnr(tiled, clean):.3f}",
            255 * float(np.abs(whole - tiled).max()),
        )
        table(
            "TV on 2048², whole and in tiles", ["whole (dB)", "tiled (dB)", "largest difference × 255"], [row]
        )

        shape = (16384, 16384)
        with Path(folder, "huge.npy").open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f4", "fortran_order": False, "shape": shape}
            )
            for strip in range(64):
                rows = clean[strip % 8 * 256 :][:256]
                noisy(np.tile(rows, 8), 0.1, strip).astype("<f4").tofile(file)

        def capped(flags):
            process, peak = restore(folder, f"denoise huge.npy -o out.tif --max-memory 1G --json {flags}"), 0
            while process.poll() is None:
                with contextlib.suppress(OSError, TypeError):  # it may end between the two looks
                    peak = int(
                        re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
                    )
                time.sleep(0.1)
            return json.loads(finish(process)[0])["seconds"], peak // 1024

        rows = (("TV", *capped(TV)), ("automatic", *capped("")))
        table("16384² float32 with --max-memory 1G", ["setting", "seconds", "peak resident MiB"], rows)


if __name__ == "__main__":
    compile_bytecode()
    run_sections([sweeps, folders, tiles])
