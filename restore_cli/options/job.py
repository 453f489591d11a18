"""Where results go, and how the work is spread."""

from dataclasses import dataclass
from typing import Any

from restore_cli import values
from restore_cli.options.keys import key
from restore_cli.resources import slurm_shard

_suffix = values.choice(
    *("png", "tif", "ome.tif", "npy", "jpg", "bmp", "webp", "pgm", "ppm", "jp2", "avif", "tga", "csv"),
    *("j2k", "heic", "jxl"),
    *("fits", "nii", "nii.gz", "dcm", "mrc", "h5", "nc", "mat", "ims", "zarr", "ome.zarr", "dng"),
    tiff="tif",
    jpeg="jpg",
    hdf5="h5",
    heif="heic",
)


def _shard(value: Any) -> tuple[int, int]:
    return slurm_shard() if str(value).strip().lower() == "auto" else values.shard(value)


# fmt: off
@dataclass(frozen=True)
class Job:
    output: str | None = key("Output", "PATH", values.path,
        "A file for one input, a folder for several; - is stdout.", is_path=True)
    format: str | None = key("Output", "EXT", _suffix,
        "The kind of file written to a folder, such as tif, ome.tif or npy. [each input's]")
    quality: int | None = key("Output", "N", values.whole(1, 100),
        "Of a lossy output: JPEG, AVIF or HEIC, from 1 to 100. [95]")
    json: bool | None = key("Output", None, values.switch, "Print one JSON object a line for each input.")
    log: str | None = key("Output", "FILE.csv", values.path, "Convergence by iteration.", is_path=True)
    plot: str | None = key("Output", "FILE.png", values.path,
        "A figure: the images, a row profile and the convergence curves.", is_path=True)
    save_degraded: str | None = key("Output", "FILE", values.path,
        "With --simulate, save the degraded image too.", is_path=True)
    save_psf: str | None = key("Output", "FILE", values.path,
        "Write the PSF that was used, or estimated.", is_path=True)
    save_outliers: str | None = key("Output", "FILE", values.path,
        "Write a mask of the samples that were set aside as outliers.", is_path=True)
    steps: str | None = key("Output", "FILE.csv", values.path,
        "For signals: each segment's ends, level and step, with the step's errors.", is_path=True)
    overwrite: bool | None = key("Output", None, values.switch,
        "Replace whatever is at an output's path, unless the run reads it.")
    overwrite_input: bool | None = key("Output", None, values.switch, "Let a result replace its input.")
    verbose: bool | None = key("Output", None, values.switch,
        "Also print the values that were measured and chosen, and the evidence that was weighed.")
    quiet: bool | None = key("Output", None, values.switch, "Print only warnings and errors on stderr.")

    skip_existing: bool | None = key("Batches", None, values.switch, "Skip inputs whose output exists.")
    jobs: int | None = key("Batches", "N", values.whole(1, 4096), "Worker processes on this machine. [1]")
    shard: tuple[int, int] | None = key("Batches", "I/N", _shard,
        "Do part I of N, counted from 1; auto reads them from a Slurm array.")
    scheduler: str | None = key("Batches", "ADDRESS", values.path, "Run on this Dask scheduler.")
    max_memory: int | None = key("Batches", "SIZE", values.byte_count,
        "Restore in tiles if the image needs more, such as 2G. [what the job was given]")
    dry_run: bool | None = key("Batches", None, values.switch, "Print the number of runs, and stop.")
