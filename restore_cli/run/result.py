"""What a restoration returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike, fspath
from typing import Any, cast

import numpy as np

from restore_cli import __version__
from restore_cli.blas import one_blas_thread
from restore_cli.deferring import Deferring, on_first_use
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.errors import InputError
from restore_cli.evidence import Evidence, recording
from restore_cli.model.units import count_beyond, to_samples
from restore_cli.notes import Note
from restore_cli.options import RECIPROCALS, Request, as_config, key_name, override, parse_keys
from restore_cli.progress import Progress, followed
from restore_cli.recipes.wording import Line
from restore_cli.run.planning.planner import Decisions
from restore_cli.solvers.loop import Row

NEEDS_NOISE = ("config", "layers", "noises")  # of a summary's fields


@dataclass(eq=False, kw_only=True)
class Summary:
    """All but the images."""

    # Every resolved option; passing it back repeats the run. With several layers, each has its own in
    # `layers`, and `config` leaves out what is chosen for each.
    config: dict[str, Any] = field(default_factory=dict, repr=False)
    layers: list[dict[str, Any]] = field(default_factory=list, repr=False)
    energy: float | None = 0.0  # None after tiles, and for a region
    iterations: int = 0
    converged: bool = True
    seconds: float = 0.0
    psnr_observed: float | None = None
    psnr: float | None = None
    ssim: float | None = None
    findings: dict[str, float] = field(default_factory=dict)  # lift's lower_bound and gap; a sweep's risk
    notes: list[Note] = field(default_factory=list)
    evidence: list[Evidence] = field(default_factory=list, repr=False)  # all that was weighed
    lines: list[Line] = field(default_factory=list, repr=False)  # each layer's recipe, in words
    cautions: list[Note] = field(default_factory=list, repr=False)  # those of the notes that are on recipes
    psfs: list[np.ndarray] = field(default_factory=list, repr=False)  # each layer's (Z, Y, X), as it was used
    # Each layer's (rows, columns, Y, X) if its blur varies over the frame. `psfs` then has a typical one.
    psf_grids: list[np.ndarray | None] = field(default_factory=list, repr=False)
    # By layer: a blur that was estimated, and then left in.
    unused_psfs: dict[int, np.ndarray] = field(default_factory=dict, repr=False)
    noises: list[NoiseKind] = field(default_factory=list, repr=False)  # each layer's, as it was measured

    @property
    def summaries(self) -> list[str]:
        """What was found and done, in a line of plain words for each layer."""
        return [line.plain for line in self.lines]

    @property
    def choices(self) -> list[str]:
        """The same with the values that were chosen."""
        return [line.technical for line in self.lines]

    @property
    def methods(self) -> str:
        """A sentence for a paper, which names each prior, blend and finishing pass, with its source."""
        each = ". ".join(dict.fromkeys(one.methods for one in self.lines))
        return f"Restored with restore {__version__}: {each}."

    @property
    def version(self) -> str:
        return __version__

    def set_configs(self, layers: list[dict[str, Any]], shared: Request) -> None:
        self.layers = layers
        self.config = self.layers[0] if len(layers) == 1 else as_config(shared)


@dataclass(eq=False)
class Result(Summary, Deferring):
    """If the run had no need of the noise, it is measured when `config` or `layers` is first read."""

    intensities: np.ndarray = field(repr=False)  # the restored image as floats, before any rounding
    observed: np.ndarray = field(repr=False)  # the intensities that were restored, degraded if simulated
    reference: np.ndarray | None = field(repr=False)
    axes: str
    dtype: np.dtype
    recall: Callable[[], list[Row]] = field(default=list, repr=False)
    resteer: Callable[[dict[str, Any]], "Result"] = field(init=False, repr=False)
    decisions: Decisions = field(init=False, repr=False)
    call: tuple[str, dict[str, Any]] = field(init=False, repr=False)  # the function, and its stated options

    @on_first_use
    def image(self) -> np.ndarray:
        """The restored image with the input's shape, type and scale."""
        return to_samples(self.intensities, self.dtype)

    def finish_notes(self) -> None:
        """For a caller in Python: note any clipping, which a file is spared, and leave plain strings."""
        if count := count_beyond(self.intensities, self.dtype):
            cure = "`intensities` keeps them, and so does dtype='float32'"
            self.notes.append(
                Note("clipped", f"{count} samples of `image` are clipped to {self.dtype}: {cure}")
            )
        self.notes = cast(list[Note], list(map(str, self.notes)))

    @on_first_use
    def history(self) -> list[Row]:
        """One row for each iteration. Unless the run recorded them, the first use repeats the run."""
        return self.recall()

    @one_blas_thread()
    def again(
        self,
        *,
        strength: float | None = None,
        colour_strength: float | None = None,
        region: Sequence[int] | str | None = None,
        progress: Progress | None = None,
    ) -> "Result":
        """The same call with these stated afresh, and with nothing measured or searched for a second time.

        What is left out has its default again: strength 1, and all of the input.
        """
        steering = {"strength": strength, "colour_strength": colour_strength, "region": region}
        keys, (command, stated) = parse_keys(steering), self.call
        with recording(self.evidence) as log:
            result = followed(lambda: self.resteer(keys), progress)
        result.evidence = list(log)
        result.finish_notes()
        result.call = command, {name: value for name, value in stated.items() if name not in steering} | keys
        return result

    def command(
        self, input: str | PathLike[str] = "INPUT", output: str | PathLike[str] = "OUTPUT", **changes: Any
    ) -> str:
        """The command line that repeats the call on files. `changes` replace options, or with None drop them.

        It has only what was stated, so each file is measured for itself. An array stands as `PSF.tif`,
        `MASK.tif` and so on.
        """
        from restore_cli.options.command_line import command_line

        command, stated = self.call
        if command == "reconstruct":
            raise InputError("an operator has no command line: call reconstruct from a script")
        dropped = {RECIPROCALS.get(name, (name,))[0] for name in map(key_name, changes)}
        kept = {name: value for name, value in stated.items() if name not in dropped}
        return command_line(command, fspath(input), fspath(output), override(kept, parse_keys(changes)))

    def summary(self, with_config: bool = True) -> Summary:
        names = (entry.name for entry in fields(Summary) if with_config or entry.name not in NEEDS_NOISE)
        return Summary(**{name: getattr(self, name) for name in names})
