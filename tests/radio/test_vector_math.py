import numba
import numpy as np
import pytest
from scipy import stats

from dualcell._radio.vector_math import atan2_deg, exp, log, normal, scramble, sin_turns, uniform


@numba.njit
def evaluate(x, y, keys, out):
    for i in range(len(x)):
        out[0, i], out[1, i] = log(np.exp(x[i])), exp(x[i])
        out[2, i], out[3, i] = sin_turns(x[i]), atan2_deg(y[i], x[i])
        bits = scramble(keys[i])
        for field in range(3):
            out[4 + field, i] = uniform(bits, field)
        out[7, i] = normal(scramble(~keys[i]))


@pytest.fixture(scope="module")
def sample():
    x, y = np.random.default_rng(1).uniform(-200, 200, (2, 100_000))
    x[:5], y[:5] = [0, 0, 3, -3, 1], [0, 2, 0, 0, 1]
    out = np.empty((8, len(x)))
    evaluate(x, y, np.arange(len(x), dtype=np.uint64), out)
    return x, y, out


def test_functions_match_numpy(sample):
    x, y, out = sample
    np.testing.assert_allclose(out[0], x, atol=1e-10, rtol=0)
    np.testing.assert_allclose(out[1], np.exp(x), rtol=1e-10)
    np.testing.assert_allclose(out[2], np.sin(2 * np.pi * x), atol=1e-10, rtol=0)
    np.testing.assert_allclose(np.radians(out[3]), np.arctan2(y, x), atol=1e-10, rtol=0)


def test_draws_have_their_distributions_and_are_independent(sample):
    draws = sample[2][4:]
    for values, name in zip(draws, ["uniform"] * 3 + ["norm"], strict=True):
        assert stats.kstest(values, name).pvalue > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.012
