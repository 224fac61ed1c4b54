"""A small batch is evaluated level by level, and a large one step by step. Both are the same program."""

import numpy as np
import pytest

import rootlsq
from rootlsq.api.analysis import problem_of


@pytest.mark.parametrize(
    "shape", ["a^x + atan2(b, x) + b*x + exp(-a) + 3", "integral(exp(-a*t), t, 0, b) * x + integral(t, t, 0, x)"]
)
def test_a_column_is_the_same_in_any_batch(shape):
    points = {f"p{i}": {"value": 1, "error": 1, "expected": f"f({i / 7})"} for i in range(1, 80)}
    analysis = rootlsq.Analysis(parameters={"a": 1, "b": 2}, definitions={"f(x)": shape}, measurements=points)
    expected, x = problem_of(analysis).model.expected, np.random.default_rng(0).uniform(0.5, 2, (2, 400))
    whole = expected.expand(x)
    for count in (1, 30):
        np.testing.assert_allclose(expected.expand(x[:, :count]), whole[..., :count], rtol=1e-13)
