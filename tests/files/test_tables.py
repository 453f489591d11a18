"""Which columns are signals, groups, and the table of steps."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

TV = "denoise in.csv -o out.csv --potential tv --alpha 5"
ROWS = 120
CHROMOSOMES = np.repeat(["7", "8", "X"], ROWS // 3)


def write(**columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    Path("in.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def read(path):
    rows = list(csv.DictReader(Path(path).read_text().splitlines()))
    return {name: [row[name] for row in rows] for name in rows[0]}


def changed():
    before, after = read("in.csv"), read("out.csv")
    return [name for name in before if before[name] != after[name]]


@pytest.fixture
def noise(rng):
    return lambda sigma=0.1, size=ROWS: np.round(sigma * rng.standard_normal(size), 4)


def test_only_the_measurements_of_a_genome_change(restore, rng, noise):
    places = np.tile(np.arange(ROWS // 3), 3)
    write(
        probeID=rng.permutation(ROWS) + 9000,
        Chromosome=CHROMOSOMES,
        position=places * 1000 + rng.integers(0, 900, ROWS),
        map7=np.round(places + noise(2), 1),
        ok=rng.integers(0, 2, ROWS),
        ratio=noise(),
        ratio_sd=np.abs(noise()),
        note=['"as, typed"', " x "] * (ROWS // 2),
    )
    told = restore(TV).err
    assert changed() == ["ratio"]
    assert "in.csv: ratio in 3 groups: " in told
    assert "map7" in told
    ends = [
        [line.partition('"')[2] for line in Path(name).read_text().splitlines()]
        for name in ("in.csv", "out.csv")
    ]
    assert ends[0] == ends[1]


@pytest.mark.parametrize(
    "name", ["position", "Position (nm)", "sweep1", "copy number", "probe", "refractive index"]
)
def test_a_name_alone_does_not_make_a_signal_a_label(restore, name, noise):
    write(time=np.arange(ROWS), force=noise(), **{name: np.arange(ROWS) // 20 * 0.5 + noise()})
    assert "no signals" not in restore(TV).err
    assert changed() == ["force", name]


def test_the_names_are_found_between_a_padded_title_and_a_row_of_units(restore):
    Path("in.csv").write_text("Report,,\n,,\nprobe,chr,ratio\n,-,log2\na,1,\nb,1,0.5\nc,2,0.1\nd,2,0.1\n")
    assert "ratio in 2 groups" in restore(TV).err
    assert Path("out.csv").read_text() == Path("in.csv").read_text().replace("a,1,", "a,1,0.5")


def test_photon_counts_beside_another_signal_are_a_signal(restore, rng, noise):
    write(volts=noise(), photons=rng.poisson(1, ROWS))
    restore(TV)
    assert changed() == ["volts", "photons"]


def test_columns_overrides_the_guess(restore, noise):
    write(id=noise(), a=noise(), b=noise())
    for stated, expected in (("ID,b", ["id", "b"]), ("2", ["a"])):
        config = restore(TV, "--columns", stated, "--json").report["config"]
        assert (changed(), config["columns"]) == (expected, stated.split(","))
        Path("out.csv").unlink()
    assert restore(TV, "--columns", "c").refused("'c'", "id, a, b")
    assert restore(TV, "--columns", "a", "--group-by", "a").refused("both")
    np.save("in.npy", noise())
    assert restore("denoise in.npy -o out.npy --columns a").refused("not a table")


@pytest.mark.parametrize("alternating", [False, True])
def test_each_group_is_restored_as_if_it_were_alone(restore, noise, alternating):
    cells = np.tile(["a", "b", "c"], ROWS // 3) if alternating else np.repeat(["a", "b", "c"], ROWS // 3)
    values = noise() + 0.3 * (cells == "b")
    write(cell=cells, current=values)
    assert restore(TV, "--group-by", "cell").code == 0
    together = np.array(read("out.csv")["current"], float)
    for cell in "abc":
        write(current=values[cells == cell])
        Path("out.csv").unlink()
        restore(TV)
        assert together[cells == cell] == pytest.approx(np.array(read("out.csv")["current"], float), abs=1e-4)


def test_tiny_and_empty_groups_and_no_grouping(restore, noise):
    values = [*noise(size=ROWS - 8), 5.0, "", "", 1.0, 2.0, 7.0, "", 7.0]
    write(sweep=[1] * (ROWS - 8) + [2, 3, 3, 4, 4, 5, 5, 5], current=values)
    assert restore("denoise in.csv -o out.csv").code == 0
    after = read("out.csv")["current"]
    assert (after[-8:-5], after[-3:]) == (["5.0", "", ""], ["7.0"] * 3)
    restore(TV, "--group-by", "none")
    assert "" not in read("out.csv")["current"]


def test_steps_shows_a_gain_on_its_chromosome(restore, noise):
    gain = 0.8 * ((np.arange(ROWS) >= 60) & (np.arange(ROWS) < 80))
    write(chr=CHROMOSOMES, pos=np.tile(np.arange(40) * 10, 3), ratio=noise() + gain)
    assert restore("denoise in.csv --steps steps.csv").code == 0
    steps = read("steps.csv")
    assert list(steps)[:7] == ["chr", "start", "end", "level", "length", "start pos", "end pos"]
    assert (steps["chr"], steps["start"], steps["end"]) == (
        list("788X"),
        ["0", "40", "60", "80"],
        ["39", "59", "79", "119"],
    )
    assert (steps["length"][2], steps["start pos"][2], steps["end pos"][2]) == ("20", "200", "390")
    assert np.array(steps["level"], float) == pytest.approx([0, 0, 0.8, 0], abs=0.1)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_steps_of_an_array_are_in_its_own_units_even_under_filtered_noise(restore, noise, memory):
    levels = np.repeat([1000, 1400, 1100, 1500], [300, 200, 400, 100])
    wander = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise(40, 1000))
    np.save("in.npy", np.rint(levels + wander).astype("i2"))
    restore("denoise in.npy --steps steps.csv")
    steps = read("steps.csv")
    assert np.array(steps["start"], int) == pytest.approx([0, 300, 500, 900], abs=2)
    means = [part.mean() for part in np.split(np.load("in.npy"), [300, 500, 900])]
    assert np.array(steps["level"], float) == pytest.approx(means, abs=2)


def test_steps_refuses_an_image(restore):
    np.save("in.npy", np.eye(9))
    assert restore("denoise in.npy --steps steps.csv").refused("--steps", "signals")
