"""netCDF of every version, written and read back by its own library."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import tifffile

from tests.files.support import COPY, is_cleaner, listing, scene, smooth

VERSIONS = ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def write(
    samples, version="NETCDF4", rows=slice(None), fill=None, dimensions=("time", "y", "x"), **attributes
):
    """`samples` are stored as they are, beside a scalar, text, and a second variable with records."""
    with netCDF4.Dataset("in.nc", "w", format=version) as file:
        file.title = "survey"
        for name, size in zip(dimensions, samples.shape, strict=True):
            file.createDimension(name, None if name == dimensions[0] else size)
        file.createVariable("crs", "i4")[...] = 4326
        file.createVariable("hour", "i2", dimensions[:1])[:] = np.arange(len(samples))
        file.createVariable("code", "S1", dimensions[-1:])[:] = np.full(samples.shape[-1], b"q")
        field = file.createVariable("field", samples.dtype, dimensions, fill_value=fill)
        field.set_auto_maskandscale(False)
        field.setncatts(attributes)
        field[:, rows] = samples[:, rows]


def values(path, name="field"):
    with netCDF4.Dataset(path) as file:
        return file[name][...]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
def test_what_was_never_written_stays_blank(restore, version, dtype):
    top = 20 if dtype[0] == "f" else 9000
    observed, clean = scene((2, 21, 27), top, dtype)
    write(observed, version, rows=slice(4, None))
    assert restore(smooth(top if dtype[0] == "f" else 0.14), "in.nc", "-o", "out.nc") == (0, "", "")
    after = values("out.nc")
    assert np.array_equal(after.mask, values("in.nc").mask)
    assert after.mask[:, :4].all()
    assert is_cleaner(after[:, 4:], observed[:, 4:], clean[:, 4:])
    with netCDF4.Dataset("out.nc") as file:
        assert (file.data_model, file.title, file["crs"][...]) == (version, "survey", 4326)
        assert (file["hour"][:].tolist(), file["code"][:].tobytes()) == ([0, 1], b"q" * 27)
        assert file.dimensions["time"].isunlimited()


MARKS = {
    "missing values": {"missing_value": np.array([-5, -7], "i2")},
    "range": {"valid_range": np.array([0, 7300], "i2")},
    "least": {"valid_min": np.int16(0)},
    "fill and missing": {"fill": -5, "missing_value": np.int16(-7)},
    "packed": {"fill": -5, "valid_min": np.int16(0), "scale_factor": 0.01, "add_offset": 250.0},
}


@pytest.mark.parametrize("version", VERSIONS[:2])
@pytest.mark.parametrize("kind", MARKS)
def test_every_mark_of_a_blank(restore, version, kind):
    observed, _ = scene((1, 24, 28), 9000, "i2")
    observed[0, :3], observed[0, -3:] = -5, -7
    write(observed, version, **MARKS[kind])
    before = values("in.nc")
    assert restore(smooth(0.14), "in.nc", "-o", "out.nc").code == 0
    assert np.array_equal(values("out.nc").mask, before.mask)
    assert values("out.nc")[0, 3, :4].mean() == pytest.approx(before[0, 3, :4].mean(), rel=0.2)
    for dtype in ("float32", "uint16"):
        assert restore(COPY, "in.nc", "-o", "other.nc", "--dtype", dtype).code == 0
        assert np.array_equal(values("other.nc").mask, before.mask)
        assert values("other.nc").compressed() == pytest.approx(before.compressed(), abs=0.01)
    restore(COPY, "in.nc", "-o", "out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert np.array_equal(np.isclose(tiff.asarray(), tiff.pages[0].nodata, equal_nan=True), before.mask)


def test_a_sharpened_sample_stays_in_the_valid_range(restore):
    write(np.clip(scene((1, 24, 28), 20)[0], 4, 16), valid_range=np.array([4, 16], "f4"))
    assert restore("deblur in.nc -o out.nc --blur G,5,1 --potential tv --alpha 1e4 --max-iter 50").code == 0
    after = values("out.nc")
    assert (np.ma.count_masked(after), after.min(), after.max()) == (0, 4, 16)


@pytest.mark.parametrize("version", VERSIONS[:2])
@pytest.mark.parametrize("size", [1, 2])
def test_signed_samples_that_are_meant_as_unsigned(restore, version, size):
    observed, clean = scene((1, 24, 28), 256**size, f"u{size}")
    observed[0, 0] = 256**size - 1
    write(observed.view(f"i{size}"), version, fill=-1, _Unsigned="true")
    assert restore(smooth(1), "in.nc", "-o", "out.nc") == (0, "", "")
    after = values("out.nc")
    assert (after.dtype, np.ma.count_masked(after)) == (observed.dtype, 28)
    assert is_cleaner(after[:, 1:], observed[:, 1:], clean[:, 1:])
    restore(COPY, "in.nc", "-o", "out.npy")
    assert np.array_equal(np.load("out.npy"), observed)


@pytest.mark.parametrize("version", VERSIONS[:2])
def test_coordinates_and_flags_are_left_alone_and_time_may_come_last(restore, version):
    observed, _ = scene((24, 28, 5), 20)
    write(observed, version, dimensions=("lat", "lon", "time"), coordinates="nav")
    with netCDF4.Dataset("in.nc", "a") as file:
        for name in ("nav", "surface"):
            file.createVariable(name, "f4", ("lat", "lon"))[:] = observed[..., 0]
        file["surface"].flag_values = [0, 1]
    assert restore(smooth(20), "in.nc", "-o", "out.nc", "--json").report["config"]["axes"] == "YXT"
    assert all(np.array_equal(values("out.nc", name), observed[..., 0]) for name in ("nav", "surface"))


def test_a_new_file_from_another_format(restore):
    np.save("in.npy", samples := scene()[0])
    assert restore(COPY, "in.npy", "-o", "out.nc") == (0, "", "")
    assert np.allclose(values("out.nc", "data"), samples)


@pytest.mark.parametrize("damage", ["cut", "records", "variables"])
def test_a_header_that_declares_more_than_is_there(restore, damage):
    write(scene((2, 24, 28))[0], "NETCDF3_CLASSIC")
    data, many = Path("in.nc").read_bytes(), (30_000_000).to_bytes(4)
    damaged = {
        "cut": data[:-10],
        "records": data[:4] + many + data[8:],
        "variables": data.replace(b"\0\0\0\x0b\0\0\0\4", b"\0\0\0\x0b" + many),
    }
    Path("in.nc").write_bytes(damaged[damage])
    assert restore(COPY, "in.nc", "-o", "out.nc").refused("in.nc", "netCDF")
    assert listing() == ["in.nc"]


@pytest.mark.parametrize("version", VERSIONS[:2])
def test_packed_samples_become_their_values_where_there_is_no_scale(restore, version):
    observed, _ = scene((1, 24, 28), 9000, "i2")
    observed[0, 0] = -5
    write(observed, version, **MARKS["packed"])
    assert restore(COPY, "in.nc", "-o", "out.npy").code == 0
    assert np.load("out.npy") == pytest.approx(values("in.nc").filled(np.nan), abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("version", VERSIONS[:2])
def test_a_variable_that_is_restored_in_tiles(restore, version):
    observed, clean = scene((2, 150, 160), 20)
    write(observed, version, rows=slice(4, None))
    assert restore(smooth(20), "in.nc", "-o", "out.nc", "--max-memory", "1M").code == 0
    after = values("out.nc")
    assert np.array_equal(after.mask, values("in.nc").mask)
    assert is_cleaner(after[:, 4:], observed[:, 4:], clean[:, 4:])


@pytest.mark.parametrize(
    "ends", [np.float32([150, 350]), np.float32([-32765, -12765]), np.int16([-32765, -12765])]
)
def test_a_valid_range_is_in_packed_or_in_unpacked_values(restore, ends):
    counts, clean = scene(top=500, dtype="i2")
    counts, clean = counts - 20000, clean - 20000
    counts[:3] = 0  # 477.65 kelvins
    with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
        air = file.createVariable(
            "air", "i2", [file.createDimension(*one) for one in zip("yx", counts.shape, strict=True)]
        )
        air[:] = counts
        air.setncatts(
            {"scale_factor": np.float32(0.01), "add_offset": np.float32(477.65), "valid_range": ends}
        )
    assert restore("denoise in.nc -o out.nc").code == 0
    with netCDF4.Dataset("out.nc") as file:
        file.set_auto_maskandscale(False)
        assert not file["air"][:3].any()
        assert is_cleaner(file["air"][3:], counts[3:], clean[3:])


def test_a_variable_that_is_all_blank_is_no_silent_success(restore):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createVariable("air", "i2", [file.createDimension(name, 20) for name in "yx"])
    assert "nothing was restored" in restore("denoise in.nc -o out.nc -q").err
