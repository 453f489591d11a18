"""What one TIFF can take over from another."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Native:
    axes: str | None  # ours, as they were read; if the user states others, the description no longer holds
    their_axes: str
    dtype: np.dtype
    settings: dict[str, Any] = field(default_factory=dict)  # for tifffile's writer
    tags: list[tuple] = field(default_factory=list)  # likewise
    premultiplied: bool = False
    levels: list[tuple[int, int]] = field(default_factory=list)  # Y and X of a pyramid's smaller levels
    imagej: dict[str, Any] | None = None
    colormap: np.ndarray | None = None  # ImageJ's way to display one channel
    ome: tuple[Any, Any] | None = None  # the XML's root, and this Image in it
