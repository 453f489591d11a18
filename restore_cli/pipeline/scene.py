"""An input array with all that comes with it, checked, and cut into observations."""

import math
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.problem import Observation
from restore_cli.model.units import is_scaled, to_intensity
from restore_cli.options import STARTS, Options
from restore_cli.pipeline import checks, companions
from restore_cli.pipeline.layout import Layout, Place
from restore_cli.pipeline.simulation import degrade


class Scene:
    def __init__(self, array: Any, options: Options) -> None:
        samples = companions.as_array(array, "the input")
        self.layout = layout = Layout.of(samples.shape, options.axes)
        if math.prod(layout.plane_shape) > checks.MAX_PLANE_SAMPLES:
            raise InputError("the image has too many samples for one solve: give --max-memory, to use tiles")
        self.sample_type = samples.dtype.newbyteorder("=")
        self.options = options = checks.with_fixed_defaults(options, layout, samples.dtype)
        self.psf = companions.load_psf(options, layout)
        self.reference = companions.load_like_input("reference", options.reference, layout)
        is_named_start = isinstance(options.init, str) and options.init in STARTS
        self.start = companions.load_like_input("init", None if is_named_start else options.init, layout)
        self.observed = to_intensity(samples)
        if hasattr(array, "mask") and np.ma.isMaskedArray(array):  # numpy.ma is slow to import
            self.observed = np.where(np.ma.getmaskarray(array), np.nan, self.observed)
        self._check()
        if options.simulate:
            self._simulate()
        if (mask := companions.load_mask(options.mask, layout)) is not None:
            self.observed = np.where(mask, np.nan, self.observed)
            self._check()
        self.missing = int(np.count_nonzero(np.isnan(self.observed)))

    @property
    def places(self) -> list[Place]:
        return [place for layer in self.layout.layers() for place in layer]

    def plane(self, array: np.ndarray, place: Place) -> np.ndarray:
        return self.layout.view(array[place])

    def _check(self) -> None:
        if self.layout.plane_count > 1 and any(np.isnan(self.observed[place]).all() for place in self.places):
            raise InputError(
                "one plane of the input is all NaN or masked: there is nothing to restore it from"
            )
        checks.check_samples(self.observed, self.options, is_scaled(self.sample_type))

    def _simulate(self) -> None:
        self.reference, self.observed = self.observed, np.empty_like(self.observed)
        rng = np.random.default_rng(self.options.seed)
        for place in self.places:
            clean = self.plane(self.reference, place)
            self.plane(self.observed, place)[...] = degrade(clean, self.psf, self.options, rng)

    def observation(self, place: Place) -> Observation:
        options = self.options
        assert options.boundary and options.noise_model and options.box and options.precision
        image, weights = np.ascontiguousarray(self.plane(self.observed, place)), None
        if self.missing and (gaps := np.isnan(image)).any():
            # Any finite value would do under a weight of zero; a typical one keeps excerpts comparable.
            image, weights = np.where(gaps, np.nanmedian(image), image), (~gaps).astype(options.precision)
        steps = (*(options.spacing or (1.0,))[::-1], None, None)[:3]
        x, y, z = (min(options.spacing or (1.0,)) / step if step else 1.0 for step in steps)
        return Observation(
            image,
            weights,
            self.psf,
            options.boundary,
            options.noise_model,
            options.box,
            (x, y, z),
            options.precision,
        )
