"""What all figures share. Matplotlib is imported only when one is drawn."""

import io
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.text import fit_for_xml

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_figure_name(path: str) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot draw a plot as {path}: end the name in one of {', '.join(_SUFFIXES)}")


def new_figure(width: float, height: float) -> Any:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def plain(label: str) -> str:
    """`label` as it is: Matplotlib reads text between dollar signs as mathematics, and SVG is XML."""
    return fit_for_xml(label).replace("$", r"\$")


def rendered(figure: Any, path: str | Path, **metadata: str) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # glyphs that the font lacks, and empty log axes
        figure.savefig(
            stream,
            format=Path(path).suffix[1:].lower(),
            dpi=110,
            bbox_inches="tight",
            metadata=metadata or None,
        )
    return stream.getvalue()


def middle_view(array: np.ndarray, axes: str) -> np.ndarray:
    """The middle plane, as (X,), (Y, X) or (Y, X, 3)."""
    is_colour = "Y" in axes and "C" in axes and array.shape[axes.index("C")] == 3
    shown = [letter for letter in "YXC"[: 2 + is_colour] if letter in axes]
    plane = array[
        tuple(
            slice(None) if letter in shown else size // 2
            for letter, size in zip(axes, array.shape, strict=True)
        )
    ]
    kept = [letter for letter in axes if letter in shown]
    return plane.transpose([kept.index(letter) for letter in shown])


def sections(array: np.ndarray, axes: str, through: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """The XY and XZ planes of a volume, `through` the Z and Y given."""

    def cut(letter: str, kept: str) -> np.ndarray:
        plane = array.take(through[letter], axes.index(letter))
        return middle_view(plane, axes.replace(letter, "").replace(kept, "Y"))

    return cut("Z", "Y"), cut("Y", "Z")


def busiest(array: np.ndarray, axes: str) -> dict[str, int]:
    """The Z and the Y at which a volume varies most. Its middle may well be empty."""
    volume = array[
        tuple(slice(None) if a in "ZYX" else n // 2 for a, n in zip(axes, array.shape, strict=True))
    ]
    volume = volume.transpose([[a for a in axes if a in "ZYX"].index(letter) for letter in "ZYX"])
    return {"Z": int(volume.var((1, 2)).argmax()), "Y": int(volume.var((0, 2)).argmax())}


def display_range(view: np.ndarray) -> tuple[float, float]:
    """[0, 1] for a picture that fills a fair part of it; otherwise the picture's own range."""
    low, high = float(np.nanmin(view)), float(np.nanmax(view))
    floor, bulk = np.nanquantile(view, [0.005, 0.995]).tolist()
    if view.ndim > 1 and 0 < bulk - floor < 0.1 * (high - low):  # a few stars would leave the rest black
        return floor, bulk
    return (
        (0.0, 1.0)
        if low > -0.2 and high < 1.2 and high - low > 0.4
        else (low, high if high > low else low + 1)
    )


def show(panel: Any, view: np.ndarray, limits: tuple[float, float], title: str, aspect: float = 1.0) -> None:
    panel.set_title(plain(title), fontsize=10)
    if view.ndim == 1:
        panel.plot(view, linewidth=0.8)
        return
    scaled = np.clip((view.astype(np.float64) - limits[0]) / (limits[1] - limits[0]), 0, 1)
    panel.imshow(scaled, cmap="gray", vmin=0, vmax=1, aspect=aspect)
    panel.set_axis_off()
