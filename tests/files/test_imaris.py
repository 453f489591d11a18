"""Imaris files, laid out as Bitplane describes them, and read back by an independent reader."""

import h5py
import numpy as np
import pytest
import tifffile
from imaris_ims_file_reader.ims import ims

from tests.files.support import COPY, is_cleaner, scene, smooth


def described(group, **attributes):
    for name, value in attributes.items():
        group.attrs[name] = np.frombuffer(str(value).encode(), "S1")


def recording():
    """Two times and two channels of 6×20×26, padded to 8×32×32, with a second level and a thumbnail."""
    volumes = [scene((6, 20, 26), 9000, "u2", seed) for seed in range(4)]
    observed = np.reshape([volume for volume, _ in volumes], (2, 2, 6, 20, 26))
    with h5py.File("in.ims", "w") as file:
        described(file, ImarisDataSet="ImarisDataSet", ImarisVersion="5.5.0")
        for level, time, channel in np.ndindex(2, 2, 2):
            volume = observed[time, channel, :, :: level + 1, :: level + 1]
            group = file.create_group(f"DataSet/ResolutionLevel {level}/TimePoint {time}/Channel {channel}")
            data = group.create_dataset("Data", (8, 32 >> level, 32 >> level), "u2", chunks=(4, 16, 16))
            data[tuple(map(slice, volume.shape))] = volume
            group["Histogram"] = np.zeros(256, "u8")
            sizes = {f"ImageSize{axis}": size for axis, size in zip("ZYX", volume.shape, strict=True)}
            described(group, HistogramMin="0.000", HistogramMax="65535.000", **sizes)
        ends = {"ExtMin0": 1, "ExtMin1": 0, "ExtMin2": 0, "ExtMax0": 14, "ExtMax1": 10, "ExtMax2": 12}
        described(file.create_group("DataSetInfo/Image"), X=26, Y=20, Z=6, Unit="um", **ends)
        times = {"TimePoint1": "2020-01-01 10:00:00.000", "TimePoint2": "2020-01-01 10:00:02.500"}
        described(file.create_group("DataSetInfo/TimeInfo"), **times)
        for channel, name in enumerate(("DAPI", "GFP")):
            described(file.create_group(f"DataSetInfo/Channel {channel}"), Name=name)
        file["Thumbnail/Data"] = scene((16, 64), 200, "u1")[0]
    return observed, volumes[0][1]


def test_it_is_one_image_with_no_padding(restore):
    observed, _ = recording()
    config = restore(COPY, "in.ims", "-o", "out.ome.tif", "--json").report["config"]
    assert (config["axes"], config["spacing"]) == ("TLZYX", [2, 0.5, 0.5])
    assert np.array_equal(tifffile.imread("out.ome.tif"), ims("in.ims")[:, :, :, :, :])
    assert np.array_equal(tifffile.imread("out.ome.tif"), observed)
    assert all(
        words in tifffile.tiffcomment("out.ome.tif") for words in ('Name="GFP"', 'TimeIncrement="2.5"')
    )


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_the_pyramid_and_histograms_are_rebuilt_and_the_rest_is_kept(restore, dtype):
    observed, clean = recording()
    assert restore(smooth(0.14), "in.ims", "-o", "out.ims", "--dtype", dtype) == (0, "", "")
    full, half = (ims("out.ims", ResolutionLevelLock=level)[:, :, :, :, :] for level in (0, 1))
    assert is_cleaner(full, observed, clean)
    assert half == pytest.approx(full.reshape(2, 2, 6, 10, 2, 13, 2).mean((4, 6)), abs=0.51)
    with h5py.File("in.ims") as before, h5py.File("out.ims") as after:
        assert np.array_equal(after["Thumbnail/Data"], before["Thumbnail/Data"])
        group = after["DataSet/ResolutionLevel 0/TimePoint 1/Channel 0"]
        assert np.count_nonzero(group["Data"]) == group["Histogram"][:].sum() == 6 * 20 * 26
        assert float(group.attrs["HistogramMax"].tobytes()) == pytest.approx(full[1, 0].max(), abs=1e-3)


def test_one_volume_by_its_path(restore):
    observed, clean = recording()
    path = "DataSet/ResolutionLevel 0/TimePoint 1/Channel 0/Data"
    assert restore(smooth(0.14), "in.ims", "-o", "out.ims", "--dataset", path).code == 0
    after = ims("out.ims")[:, :, :, :, :]
    assert is_cleaner(after[1, 0], observed[1, 0], clean)
    assert np.array_equal(after[0], observed[0])


def test_no_other_input_becomes_one(restore):
    np.save("in.npy", scene()[0])
    assert restore(COPY, "in.npy", "-o", "out.ims").refused("out.ims", ".ome.tif")
