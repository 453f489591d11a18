"""Names from an input reach tables, XML and headers, none of which may take them for more than text."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from astropy.io import fits

from restore_cli.files import figures
from restore_cli.files.tables import table_text
from tests.files.support import COPY, scene, smooth


def cells(text, delimiter=","):
    return list(csv.reader(text.splitlines(keepends=True), delimiter=delimiter))


def test_no_header_or_label_reaches_the_steps_as_a_formula(restore):
    rows = [f"@cell,{a - 1:.3f},{a:.3f}" for a in scene((60,))[0]]
    Path("in.csv").write_text("\n".join(["=1+1,-a,+b", *rows]))
    assert restore(smooth(4), "in.csv", "--group-by", "1", "--steps", "steps.csv").code == 0
    header, *steps = cells(Path("steps.csv").read_text())
    assert header[:2] == ["column", "'=1+1"]
    assert {tuple(row[:2]) for row in steps} == {("'-a", "'@cell"), ("'+b", "'@cell")}
    assert float(steps[0][header.index("level")]) < 0


@pytest.mark.parametrize("name", ["=1+1", " =1+1", "\t=1", "a;=1+1", "a\r=1", "a\t@b", Path("=1.png")])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_cell_of_any_table_starts_a_formula(name, delimiter):
    table = cells(table_text([{str(name): name}]).decode(), delimiter)
    assert not any(cell.lstrip().startswith(("=", "@")) for row in table for cell in row)


def labelled(name):
    axes = [{"name": "c", "type": "channel"}, {"name": "y"}, {"name": "x"}]
    attributes = {
        "multiscales": [{"name": name, "axes": axes, "datasets": [{"path": "0"}]}],
        "omero": {"channels": [{"label": name}, {"label": "plain"}]},
    }
    zarr.create_group("in.zarr", attributes=attributes).create_array("0", data=scene((2, 24, 28))[0])


@pytest.mark.parametrize("letter", ["\0", "\x01", "\x1b", "\ufffe", "\udc80"])
def test_ome_xml_can_be_read_back_whatever_a_name_holds(restore, letter):
    labelled(f"<µ{letter}&>")
    assert restore(COPY, "in.zarr", "-o", "out.ome.tif").code == 0
    [image] = ome_types.from_xml(tifffile.tiffcomment("out.ome.tif"), validate=True).images
    assert image.name == image.pixels.channels[0].name == "<µ\ufffd&>"
    assert restore(COPY, "out.ome.tif", "-o", "again.ome.tif").code == 0


def test_ome_xml_that_holds_a_control_character_is_read(restore):
    labelled("dye?")
    restore(COPY, "in.zarr", "-o", "out.ome.tif")
    Path("in.ome.tif").write_bytes(Path("out.ome.tif").read_bytes().replace(b"dye?", b"dye\1"))
    assert restore(COPY, "in.ome.tif", "-o", "out.npy", "--json").report["config"]["axes"] == "LYX"


def test_a_label_in_a_drawing_leaves_it_well_formed():
    from matplotlib.figure import Figure

    (figure := Figure()).suptitle(figures.plain("scan\1$"))
    assert ElementTree.fromstring(figures.rendered(figure, "plot.svg")).tag.endswith("svg")


def test_fits_takes_any_name_and_unit(restore):
    with h5py.File("in.h5", "w") as file:
        for name in ("a\tb", "é"):
            file.create_dataset(name, data=np.eye(9)).attrs["units"] = "µm"
    assert restore(COPY, "in.h5", "-o", "out.fits").code == 0
    assert [fits.getval("out.fits", key, 1) for key in ("EXTNAME", "BUNIT")] == ["a?b", "um"]
