"""A picture's colours as primaries and a tone curve, which some formats state in place of an ICC profile.

The code points are those of ITU-T H.273, which PNG's cICP, AVIF, HEIC and JPEG XL share.
"""

from typing import NamedTuple

import numpy as np

Chromaticities = tuple[float, ...]  # x and y of white, red, green and blue

_D65, _C = (0.3127, 0.3290), (0.310, 0.316)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
PRIMARIES: dict[int, Chromaticities] = {
    1: (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060),  # sRGB and BT.709
    4: (*_C, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*_D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    6: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    7: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    8: (*_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),  # Display P3
    22: (*_D65, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
UNSPECIFIED, SRGB_CURVE, VIDEO_CURVES = 2, 13, (1, 6, 14, 15)
_HIGH_DYNAMIC_RANGE = (16, 18)  # PQ and HLG
_POWERS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
# The power, the offset, the slope in the dark, and the tone at which that ends.
_TOED = {SRGB_CURVE: (2.4, 0.055, 12.92, 0.04045)} | dict.fromkeys(
    VIDEO_CURVES, (1 / 0.45, 0.099, 4.5, 0.081)
)
_SAME = 1e-3  # of a chromaticity or, relatively, of a power: files round them
_CURVE_POINTS = 1024
_PROFILE_DATE = slice(24, 36)


class Colours(NamedTuple):
    chromaticities: Chromaticities = PRIMARIES[1]
    curve: int = SRGB_CURVE
    gamma: float | None = None  # the power from tones to light, if `curve` is unspecified

    @property
    def primaries(self) -> int:
        alike = (code for code, own in PRIMARIES.items() if np.allclose(own, self.chromaticities, 0, _SAME))
        return next(alike, UNSPECIFIED)

    @property
    def power(self) -> float | None:
        """Of a curve that is a pure one."""
        return self.gamma or _POWERS.get(self.curve)

    @property
    def has_codes(self) -> bool:
        return UNSPECIFIED not in (self.primaries, self.curve)

    @property
    def is_high_range(self) -> bool:
        return self.curve in _HIGH_DYNAMIC_RANGE

    @property
    def fits_a_profile(self) -> bool:
        return bool(self.power) or self.curve in _TOED

    def profile(self, is_grey: bool) -> bytes:
        """The same as an ICC profile."""
        import imagecodecs

        points = np.pad(np.reshape(self.chromaticities, (4, 2)), [(0, 0), (0, 1)], constant_values=1)
        settings = {"whitepoint": points[0].tolist(), "primaries": points[1:].ravel().tolist()}
        if self.power:
            settings["gamma"] = self.power
        else:
            (power, offset, slope, knee), tones = _TOED[self.curve], np.linspace(0, 1, _CURVE_POINTS)
            light = np.where(tones < knee, tones / slope, ((tones + offset) / (1 + offset)) ** power)
            settings["transferfunction"] = light.astype(np.float32)
        profile = bytearray(imagecodecs.cms_profile("gray" if is_grey else "rgb", **settings))
        profile[_PROFILE_DATE] = np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes()  # so that reruns agree
        return bytes(profile)


def unless_usual(colours: Colours) -> Colours | None:
    """None for sRGB, which a picture is taken for anyway. Programs write a power of 2.2 to mean that."""
    is_usual_curve = colours.curve == SRGB_CURVE or abs((colours.power or 0) / 2.2 - 1) < _SAME
    return None if colours.primaries == 1 and is_usual_curve else colours


def from_codes(primaries: int, curve: int) -> Colours | None:
    known = PRIMARIES.get(primaries, PRIMARIES[1])
    return unless_usual(Colours(known, SRGB_CURVE if curve in (0, UNSPECIFIED) else curve))


def from_numbers(chromaticities: Chromaticities | None, gamma: float | None) -> Colours | None:
    """Either may be missing. Chromaticities that span no colours count as missing."""
    points = np.reshape(chromaticities or PRIMARIES[1], (4, 2))
    is_sound = points[:, 1].min() > 0 and abs(np.linalg.det(points[2:] - points[1])) > _SAME
    known = tuple(points.ravel().tolist()) if is_sound else PRIMARIES[1]
    return unless_usual(Colours(known, UNSPECIFIED, gamma) if gamma else Colours(known))
