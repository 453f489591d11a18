"""The signatures of the Python interface, its progress, and the command line that a result gives."""

import inspect
import pickle
import shlex
import threading
from importlib.resources import files

import numpy as np
import pytest
import tifffile

from restore_cli import InputError, deblur, denoise
from restore_cli.options import JOB_KEYS, KEYS, key_name
from restore_cli.options.blur_keys import BlurKeys
from restore_cli.options.input_keys import FILE_KEYS
from restore_cli.options.keys import keys_of
from restore_cli.progress import checkpoint
from tests.support import blocks, noisy

IMAGE = noisy(blocks((48, 56)))


@pytest.mark.parametrize(("function", "lacking"), [(denoise, keys_of(BlurKeys)), (deblur, ())])
def test_each_option_is_a_typed_argument(function, lacking):
    """A new option of the schema goes into the signatures in api.py too."""
    named = inspect.signature(function).parameters
    own = {"array", "progress", "callback", "history", "options"}
    assert set(map(key_name, named.keys() - own)) == KEYS.keys() - {*JOB_KEYS, *FILE_KEYS, *lacking}
    for name in named.keys() - own:
        is_switch = KEYS[key_name(name)].metavar is None
        assert named[name].default is None
        assert named[name].annotation is not inspect.Parameter.empty
        assert (named[name].annotation == bool | None) == is_switch
    assert files("restore_cli").joinpath("py.typed").is_file()


def test_other_spellings_and_a_whole_config_are_taken():
    result = denoise(IMAGE, **{"Potential": "tv", "lambda": 0.2, "max-iter": 7})
    assert (result.config["alpha"], result.iterations) == (10, 7)
    assert np.array_equal(denoise(IMAGE, **result.config).image, result.image)


@pytest.mark.parametrize("options", [{}, {"mosaic": "RGGB"}, {"axes": "LX"}, {"axes": "TYX"}], ids=str)
def test_progress_rises_to_one_on_the_callers_thread(options):
    image = {"LX": IMAGE[:3], "TYX": noisy(np.stack([blocks((24, 24))] * 4))}.get(options.get("axes"), IMAGE)
    reports = []
    denoise(image, threads=2, progress=lambda *one: reports.append((*one, threading.get_ident())), **options)
    stages, fractions, threads = zip(*reports, strict=True)
    assert {"measuring the noise", "choosing settings", "restoring"} <= set(stages)
    assert (fractions[0], fractions[-1], list(fractions)) == (0, 1, sorted(fractions))
    assert fractions[stages.index("choosing settings")] < 0.99
    assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize(
    "last", ["estimating the blur", "measuring the noise", "choosing settings", "restoring"]
)
def test_what_progress_raises_stops_the_run_and_comes_out(last):
    stages, cancelled = [], InputError("the run's own handlers must not swallow even this")

    def cancel(stage, fraction):
        stages.append(stage)
        if stage == last:
            raise cancelled

    with pytest.raises(InputError) as caught:
        (deblur if "blur" in last else denoise)(IMAGE, threads=2, progress=cancel)
    assert (caught.value is cancelled, stages.index(last)) == (True, len(stages) - 1)


def test_a_solve_with_no_end_can_be_stopped():
    reports = []

    def cancel(stage, fraction):
        reports.append(stage)
        if reports.count("restoring") == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        denoise(IMAGE, potential="tv", alpha=5, tol=0, max_iter=10**9, progress=cancel)
    for thread in threading.enumerate():
        if thread.name == "restore":
            thread.join(60)
            assert not thread.is_alive()


def test_a_long_call_holds_up_neither_reports_nor_the_stop(monkeypatch):
    is_free, workers = threading.Event(), []

    def stuck(*_):
        workers.append(threading.current_thread())
        is_free.wait()
        checkpoint()
        workers.clear()

    def cancel(stage, fraction):
        if workers:
            raise TimeoutError

    monkeypatch.setattr("restore_cli.run.planning.settle.choose_model", stuck)
    monkeypatch.setattr("restore_cli.progress._PATIENCE", 0.01)
    with pytest.raises(TimeoutError):
        denoise(IMAGE, progress=cancel)
    is_free.set()
    workers[0].join()
    assert workers  # it ended at the checkpoint


def test_the_command_repeats_the_call(restore):
    psf = np.outer(*[[0.25, 0.5, 0.25]] * 2)
    options = {"potential": "tv", "lambda_": 0.01, "box": (-np.inf, 0.7), "texture": False, "raw_psf": True}
    blend = ["share=0.2 potential=tv alpha=50", "share=0.1 potential=tv alpha=90"]
    result = deblur(IMAGE, psf=psf, blend=blend, offset=-0.0, strength=3, **options).again(strength=1.5)
    np.save("my file.npy", IMAGE)
    tifffile.imwrite("PSF.tif", psf)
    assert restore("", *shlex.split(result.command("my file.npy", "out.npy"))[1:]).code == 0
    assert np.array_equal(np.load("out.npy"), result.image)
    assert denoise(IMAGE, alpha=3, strength=2).command(lambda_=None, jobs=4) == (
        "restore denoise INPUT -o OUTPUT --strength 2 --jobs 4"
    )


def test_again_measures_nothing_even_after_pickling():
    result, stages = pickle.loads(pickle.dumps(denoise(IMAGE, region=(0, 0, 8, 8)))), set()
    again = result.again(strength=2, progress=lambda stage, _: stages.add(stage))
    assert stages == {"preparing", "restoring"}
    fresh = denoise(IMAGE, strength=2)
    assert (np.array_equal(again.image, fresh.image), again.config) == (True, fresh.config)
