"""A fill keeps to its column's range and precision, and claims no more than the data shows."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from sample_tables import fill_by_command, make_noisy_table, read_input

from asvt_bench import complete, recover
from asvt_bench.impute.tables.reading import to_typed_table


@pytest.mark.parametrize(
    ("name", "largest"),
    [
        pytest.param("power", 100, id="by the values at 100", marks=pytest.mark.slow),
        pytest.param("power (%)", 99.9, id="by the name"),
    ],
)
def test_percentages_stay_within_their_range(name, largest):
    frame = read_input("percent")
    power = frame.pop("power").str.removesuffix("%").astype(float)
    frame[name] = power.clip(upper=largest)
    result = complete(frame)
    _, upper = result.interval(0.9)
    assert result.fill()[name].max() == 100
    assert upper[:, -1].max() == 100


def test_values_that_pile_up_at_100_are_percentages():
    power = read_input("percent")["power"].str.removesuffix("%").astype(float)
    assert to_typed_table(power.to_frame()).ceilings.tolist() == [100]


@pytest.mark.slow
def test_shares_stay_below_1_beside_other_columns():
    rng = np.random.default_rng(0)
    logits = rng.choice([-3, 0, 3], (200, 1)) + rng.normal(size=(200, 2)) @ rng.normal(size=(2, 16))
    truth = np.column_stack((1 / (1 + np.exp(-logits)), 3 * logits[:, 0]))
    filled = complete(np.where(rng.random(truth.shape) < 0.15, np.nan, truth)).fill()
    shares = filled[:, :-1]
    assert 0 <= shares.min() <= shares.max() <= 1


def test_a_rounded_fill_has_its_columns_own_precision():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 1)) + 0.3 * rng.standard_normal((200, 6))
    truth = pd.DataFrame(
        {
            "flag": (x[:, 0] > 0).astype(float),
            "stars": np.clip(np.round(2 * x[:, 1]) / 2 + 3, 1, 5),
            "count": np.round(40 * x[:, 2]),
            "cents": np.round(x[:, 3], 2).astype("float32"),
            "tiny": np.round(1e-9 * x[:, 4], 11),
            "fine": x[:, 5],
        }
    )
    frame = truth.mask(rng.random(truth.shape) < 0.1)
    result = complete(frame)
    unrounded = result.fill()
    rounded = result.fill(round=True)

    assert rounded.where(frame.notna()).equals(frame)
    assert set(rounded["flag"]) == {0, 1}
    for name, step in {"stars": 0.5, "count": 1, "cents": 0.01, "tiny": 1e-11}.items():
        expected = np.round(unrounded[name] / step) * step
        np.testing.assert_allclose(rounded[name], expected, rtol=1e-6)
    assert rounded["fine"].equals(unrounded["fine"])

    bounded = complete(frame[["count", "fine"]], bounds=(-2.7, 2.7)).fill(round=True)["count"]
    assert set(bounded[frame["count"].isna()].dropna()) <= {-2, -1, 0, 1, 2}


@pytest.mark.parametrize("seed", range(6))
def test_single_precision_rounding_makes_no_component(seed):
    rng = np.random.default_rng(seed)
    truth = (rng.normal(size=(15, 2)) @ rng.normal(size=(2, 12))).astype(np.float32)
    A = rng.normal(size=(140, 180)).astype(np.float32)
    assert recover(A, A @ truth.ravel("F"), truth.shape).rank == 2


def test_a_column_of_noise_is_said_to_be_filled_no_better_than_by_its_mean(cli):
    truth, missing = make_noisy_table(n_rows=600)
    truth[:, 4] = np.random.default_rng(1).normal(size=600)
    frame = pd.DataFrame(np.where(missing, np.nan, truth), columns=list("abcde"))
    _, messages = fill_by_command(cli, frame)
    assert "column's mean in column 'e'" in messages


@pytest.mark.slow
def test_no_better_than_the_mean_is_not_said_without_evidence(cli):
    rng = np.random.default_rng(0)
    ratings = 3.3 + rng.normal(0, 0.45, (300, 1)) + rng.normal(0, 0.85, (300, 120))
    is_observed = rng.random(ratings.shape) < 0.12
    stored = np.where(is_observed, ratings.round().clip(1, 5), 0)
    scipy.io.mmwrite("ratings.mtx", scipy.sparse.coo_array(stored))
    assert "no better than" not in cli("complete", "ratings.mtx", "-o", "out.npy").err
