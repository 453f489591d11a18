"""A call from Python holds BLAS to one thread, and gives the caller's number back."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from restore_cli import InputError, denoise

KEYS = {"potential": "tv", "alpha": 10, "max_iter": 3}


def counts():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    with threadpool_limits(2, "blas"):
        if counts() != {2}:
            pytest.skip("this BLAS has no threads to set")
        yield


def test_the_limit_holds_through_a_call_within_a_call_and_ends_with_the_outer_one(two_threads):
    seen = []

    def look(iteration, image):
        denoise(np.eye(8), **KEYS)
        seen.append(counts())

    denoise(np.eye(8), callback=look, **KEYS)
    assert (seen, counts()) == ([{1}] * 3, {2})


def test_the_limit_ends_with_an_error(two_threads):
    with pytest.raises(InputError):
        denoise(np.full((8, 8), np.nan), **KEYS)
    assert counts() == {2}


def test_a_number_in_the_environment_stands(two_threads, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    seen = []
    denoise(np.eye(8), callback=lambda *_: seen.append(counts()), **KEYS)
    assert seen == [{2}] * 3
