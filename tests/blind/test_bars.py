"""Barcodes, judged by their true modules and by a decoder."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import zxingcpp

from restore_cli import InputError, deblur
from restore_cli.effects.barcode.barcode import find_barcode
from restore_cli.effects.barcode.lattice import Lattice
from restore_cli.effects.barcode.model import Bars, Exposure, Profile
from restore_cli.model.psf import named_psf
from tests.blind.scenes import bars_in, label, upc


def decoded(image):
    return [
        code.text[-12:] for code in zxingcpp.read_barcodes(np.rint(255 * image.clip(0, 1)).astype(np.uint8))
    ]


def drawn(barcode, image):
    return barcode.drawn(image[None, None], image[None, None].copy())[0, 0]


@pytest.mark.parametrize(
    ("module", "spec", "degrees", "gamma"),
    [
        (1.9, "disk,4.5", 4, 2.2),
        (2.2, "G,15,2", 93, 2.2),
        (2.0, "disk,3.5", -7, 1.0),
        (2.0, "motion,6,0", 0, 2.2),
    ],
)
def test_an_unreadable_code_decodes(module, spec, degrees, gamma):
    text, modules = upc(abs(degrees))
    image = label(modules, module, named_psf(spec, 2)[0], degrees, gamma)
    assert decoded(image) == []
    result = drawn(find_barcode(image), image)
    assert decoded(result) == [text]
    assert np.array_equal(result[:8, :8], image[:8, :8])


def test_bars_of_no_symbology_are_recovered():
    widths = np.random.default_rng(3).integers(1, 5, 41)
    bars = find_barcode(label(np.repeat(1 - np.arange(41) % 2, widths), 2.0, named_psf("disk,4", 2)[0])).bars
    runs = np.diff(bars.edges)
    assert np.rint(runs * widths.sum() / runs.sum()).tolist() == widths.tolist()
    assert bars.optics.radius == pytest.approx(4, abs=0.2)


def test_a_sharp_code_is_left_alone():
    assert find_barcode(label(upc(0)[1], 3.0)) is None


def test_each_frame_gets_its_own_code():
    psf = named_psf("disk,3.5", 2)[0]
    (_, first), (text, second) = upc(1), upc(2)
    other = label(second, 2.0, psf)[None, None, 100:170]
    assert decoded(bars_in(label(first, 2.0, psf)[100:170]).redrawn(other, other.copy())[0, 0]) == [text]


def _blurred_code(modules):
    return label(modules, 2.0, named_psf("disk,3.5", 2)[0])[95:175]


def test_confirmed_bars_are_drawn_with_a_warning_unless_that_is_forbidden():
    text, modules = upc(4)
    image = _blurred_code(modules)
    redrawn, plain = deblur(image, effort="fast"), deblur(image, effort="fast", barcode=False)
    assert decoded(redrawn.image) == [text]
    assert [note for note in redrawn.notes if text in note and "--no-barcode" in note]
    assert "barcode" not in str([plain.notes, plain.choices])


def test_bars_that_fail_their_check_digit_are_drawn_only_on_request():
    (_, modules), (_, other) = upc(4), upc(5)
    assert not np.array_equal(modules[10:17], other[10:17])
    image = _blurred_code(np.concatenate([modules[:10], other[10:17], modules[17:]]))
    assert bars_in(image) is None
    result = deblur(image, effort="fast", barcode=True)
    assert [note for note in result.notes if "no decoder confirms" in note]
    assert np.array_equal(deblur(image, **result.config).image, result.image)


def test_a_railing_is_not_redrawn():
    widths = np.random.default_rng(3).integers(1, 5, 41)
    image = _blurred_code(np.repeat(1 - np.arange(41) % 2, widths))
    assert (find_barcode(image) is None, bars_in(image)) == (False, None)


def test_bars_cannot_be_asked_for_under_a_stated_blur():
    with pytest.raises(InputError, match="barcode"):
        deblur(np.eye(40), blur="disk,2", barcode=True)


def test_the_trellis_agrees_with_trying_every_pattern():
    borders, places = 3.0 * np.arange(11), np.arange(0.25, 30, 0.5)
    blank = Bars(Profile(places, places), np.zeros(0), Exposure(2.5, 0.4, halo=0), np.ones(7))

    def predicted(inked):
        return replace(blank, edges=borders[np.flatnonzero(np.diff(inked, prepend=0, append=0))]).predicted()

    values = predicted([0, 0, 1, 0, 1, 1, 0, 1, 0, 0]) + 0.15 * np.random.default_rng(0).normal(size=60)
    best = min(
        itertools.product((0, 1), repeat=10), key=lambda inked: np.square(predicted(inked) - values).sum()
    )
    assert tuple(Lattice(replace(blank, profile=Profile(places, values)), borders).likeliest_ink()) == best
