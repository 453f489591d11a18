"""Signals and configs as people save them."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.support import TV, blocks, noisy

VALUES = [0.125, 0.05, -0.25, 1234.5, 0.75, 1e-4]
ROWS = [f"{time},{value}" for time, value in enumerate(VALUES)]
PLAIN = "\n".join(["time,level", *ROWS, ""])
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SIGNALS = {
    "plain": PLAIN.encode(),
    "mark and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "decimal commas": EUROPEAN.encode(),
    "thousands": EUROPEAN.replace("1234", "1.234").encode(),
    "code page": PLAIN.replace("level", "Höhe µm").encode("cp1252"),
    "title and blank rows": ("Run 7 of the pump\n\n" + PLAIN.replace("\n2,", "\n,\n\n2,")).encode(),
    "a row of units": PLAIN.replace("level", "level\n-,-").encode(),
    "time last": "\n".join(",".join(row.split(",")[::-1]) for row in PLAIN.splitlines()).encode(),
    "a gap in time": PLAIN.replace("\n2,", "\n#DIV/0!,").encode(),
    "no header": "\n".join(ROWS).encode(),
    "spaces and a comment": ("# note\n" + PLAIN.replace(",", "   ")).encode(),
    "dates": "\n".join(f"2024-01-0{day + 1},{value}" for day, value in enumerate(VALUES)).encode(),
    "one column": "\n".join(map(str, VALUES)).encode(),
    "one column of decimal commas": "\n".join(map(str, VALUES)).replace(".", ",").encode(),
    "one row": ",".join(map(str, VALUES)).encode(),
}


@pytest.mark.parametrize("form", SIGNALS)
def test_every_dialect_reads_as_the_same_signal(restore, form):
    Path("in.csv").write_bytes(SIGNALS[form])
    for line in ("in.csv -o out.csv", "out.csv -o out.npy"):
        assert restore(f"denoise {line} --alpha 1e12 --precision float64").code == 0
    assert np.load("out.npy") == pytest.approx(VALUES, abs=1e-8)


def test_all_but_the_values_comes_through_and_gaps_are_filled(restore):
    Path("in.csv").write_text("Pump\nt;a;tag;b\n0,00;1,0;x;5,0\n\n0,50;;y;5,0\n1,00;1,0;z;5,0\n")
    assert "filled in 1 missing" in restore(f"denoise in.csv {TV} -o out.csv").err
    assert (
        Path("out.csv").read_text() == "Pump\nt;a;tag;b\n0,00;1,0;x;5,0\n\n0,50;1,0;y;5,0\n1,00;1,0;z;5,0\n"
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("3,25\n1,75\n2,5\n", "decimal comma or two columns"),
        (PLAIN + "Total,1235\n", "line 8"),
        (PLAIN.replace("0.05", "0.O5"), "line 3"),
        ('t,v\n0,"1,234"\n1,"2,500"\n', "decimals or thousands"),
        ("time,level\n", "no numbers"),
        ("time,level\n0,\n1,\n", "no values beside 'time'"),
        (PLAIN.replace("\n0,", "\nabout 0,"), "line 2"),
    ],
)
def test_an_ambiguous_or_damaged_signal_is_explained(restore, content, cause):
    Path("in.csv").write_text(content)
    assert restore(f"denoise in.csv {TV} -o out.csv").refused("in.csv", cause)


CONFIG = "potential: tr-tv\ntau: 0.3\nalpha: 200\nmodel: iso\nalgorithm: admm\n"
CONFIG += "max_iter: 30\ntol: 0.0001\nblur: G,3,1\n"
TYPED = "Potential: TR-TV\ntau: 3/10\nLambda: 1e-2\nmodel: Iso\nalgorithm:\tADMM\nmax-iter: '30'\ntol: 1e-4\n"


@pytest.mark.parametrize(
    "content",
    [
        CONFIG.encode("utf-8-sig"),
        CONFIG.replace("\n", "\r\n").encode("utf-16"),
        ("# Größe\n" + CONFIG).encode("cp1252"),
        (TYPED + "blur: (G, 3, 1)").encode(),
        (TYPED + "blur: [g, 3, 1.0]").encode(),
    ],
)
def test_every_spelling_of_a_config_gives_the_same_run(restore, content):
    np.save("in.npy", noisy(blocks()))
    Path("plain.yaml").write_text(CONFIG)
    Path("other.yaml").write_bytes(content)
    plain, other = (restore(f"deblur in.npy --json -c {name}.yaml").report for name in ("plain", "other"))
    assert (other["config"], other["energy"]) == (plain["config"], plain["energy"])


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}, *a{k}]\n" for k in range(30))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("potental: tv", ["potental", "Did you mean 'potential'"]),
        ("alpha: 1\nalpha: 2", ["line 2", "duplicate"]),
        ("max_iter: 1\nmax-iter: 2", ["keep one"]),
        ("alpha: .nan", ["alpha"]),
        ("alpha: [1, 2]", ["alpha"]),
        ("alpha: 0,5", ["decimal point"]),
        ("alpha:5", ["space after the colon"]),
        ("box: [0, 1", ["line"]),
        ("alpha: !!python/object/apply:math.sqrt [4]", ["constructor"]),
        (BOMB, ["limit"]),
        ("a: &a [*a]", ["limit"]),
        ("[" * 5000, ["limit"]),
        ("#" * 2**20 + "\n", ["1 MiB"]),
    ],
    ids=range(13),
)
def test_a_bad_config_is_refused(restore, content, words):
    Path("run.yaml").write_text(content)
    assert restore("denoise in.npy -o out.npy -c run.yaml").refused("run.yaml", *words)


def test_flags_override_a_config_whose_paths_are_relative_to_it(restore):
    np.save("in.npy", noisy(blocks()))
    Path("settings").mkdir()
    np.save("settings/psf.npy", np.ones((3, 3)))
    Path("settings/run.yaml").write_text("psf: psf.npy\nalpha: 5\npotential: tv\noutput: out.npy\n")
    config = restore("deblur in.npy -c settings/run.yaml --lambda 0.1 --json").report["config"]
    assert (config["alpha"], config["psf"]) == (20, str(Path("settings/psf.npy").absolute()))
    assert Path("settings/out.npy").exists()
    assert restore("deblur in.npy -c settings/run.yaml --blur disk,1 --json").report["config"]["psf"] is None


@pytest.mark.parametrize(("mark", "newline"), [(",", "\n"), (";", "\r\n")])
def test_a_quoted_cell_may_have_several_lines(restore, mark, newline):
    notes = ['"two\nlines"', '"a ""b""\n\n# c, d; e"', '3" disc', *["ok"] * 9]
    rows = [
        ["time", '"note\n(free)"', "value"],
        *([str(at), note, f"{at % 3}.5"] for at, note in enumerate(notes)),
    ]
    Path("in.csv").write_bytes(content := "".join(mark.join(row) + newline for row in rows).encode())
    assert restore("denoise in.csv -o out.csv --potential tv --alpha 1e-6 --precision float64").code == 0
    written = Path("out.csv").read_bytes()
    assert re.sub(rb"\d\.\d+", b"", written) == re.sub(rb"\d\.\d+", b"", content)
    assert [float(one) for one in re.findall(rb"\d\.\d+", written)] == pytest.approx([1.5] * 12, abs=1e-3)
