"""The fills obey what every observed row obeys: codes, indicators that sum to one, and gates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS
from sample_tables import fill_by_command, read_input

from asvt_bench import LowRankImputer, complete
from asvt_bench.impute.tables.rules import Rules

COLOURS = ["colour_red", "colour_green", "colour_blue", "colour_grey"]
GENOTYPES = {"011011", "011014", "014014"}


@pytest.fixture(
    params=[pytest.param("command", marks=pytest.mark.slow), "frame", "rival", "imputer"]
)
def fill(request, cli):
    """Each of the ways to fill a frame, as a function from frame to frame."""

    def fill_frame(frame):
        if request.param == "command":
            filled, _ = fill_by_command(cli, frame)
            return filled
        if request.param == "frame":
            return complete(frame).fill()
        if request.param == "rival":
            return complete(frame, "als", rank=1).fill()
        imputer = pickle.loads(pickle.dumps(LowRankImputer().fit(frame)))
        return pd.DataFrame(imputer.transform(frame), columns=frame.columns)

    return fill_frame


def hide_cells(frame, columns, share):
    """Copy a frame with a random share of the cells of these columns missing."""
    rng = np.random.default_rng(0)
    frame = frame.copy()
    for name in columns:
        frame[name] = frame[name].mask(rng.random(len(frame)) < share)
    return frame


def make_people(count=200):
    rng = np.random.default_rng(0)
    size = rng.normal(size=count)
    return pd.DataFrame({"height": 170 + 9 * size, "mass": 70 + 9 * size + rng.normal(size=count)})


def test_padded_codes_come_back_as_the_file_spells_them(cli):
    cli("complete", INPUTS / "genotypes.csv", "-o", "out.csv")
    filled = pd.read_csv("out.csv", dtype=str)
    frame = read_input("genotypes", dtype=str)
    truth = read_input("genotypes.truth", dtype=str)
    missing = frame.isna().to_numpy()
    is_right = (filled == truth).to_numpy()
    is_commonest_right = (truth == frame.mode().iloc[0]).to_numpy()

    assert set(filled.to_numpy()[missing]) <= GENOTYPES
    assert is_right[~missing].all()
    assert is_right[missing].mean() > is_commonest_right[missing].mean()


@pytest.mark.parametrize("dtype", [object, pytest.param(None, marks=pytest.mark.slow)])
def test_a_table_of_codes_alone(fill, dtype):
    filled = fill(read_input("genotypes", dtype=dtype))
    assert set(filled.iloc[:, 1:].astype(float).stack()) == {11011, 11014, 14014}


@pytest.mark.parametrize("name", ["plan", pytest.param("plan_code", marks=pytest.mark.slow)])
def test_codes_beside_amounts_are_in_no_order(fill, name):
    truth = make_people()
    truth[name] = np.array([305, 101, 207])[np.digitize(truth["height"], [165, 175])]
    frame = hide_cells(truth, [name], 0.2)
    filled = fill(frame)
    assert set(filled[name]) == {101, 207, 305}
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame, check_dtype=False)


def test_the_likeliest_code_is_chosen_and_not_the_nearest_to_their_mean():
    truth = make_people(300)
    truth["plan"] = np.where(truth["height"] > 170, 900, 100)
    truth.loc[::15, "plan"] = 500
    frame = hide_cells(truth, ["plan"], 0.3)
    is_right = complete(frame).fill()["plan"] == truth["plan"]
    assert is_right[frame["plan"].isna()].mean() > 0.85


def test_grades_counts_and_declared_amounts_are_no_codes():
    truth = make_people()
    truth["grade"] = np.digitize(truth["mass"], [60, 67, 73, 80]) + 1
    truth["dose"] = truth["grade"] ** 4
    filled = complete(hide_cells(truth, ["grade", "dose"], 0.2), numbers=["dose"]).fill()
    assert filled["grade"].nunique() > 10
    assert filled["dose"].nunique() > 10


def test_a_long_table_of_codes(cli):
    long = read_input("genotypes", dtype=str).melt("plant", var_name="marker", value_name="value")
    filled, _ = fill_by_command(cli, long, dtype=str)
    assert set(filled["value"]) == GENOTYPES


@pytest.mark.parametrize("is_scattered", [pytest.param(False, marks=pytest.mark.slow), True])
def test_each_row_gets_exactly_one_indicator(fill, is_scattered):
    frame = read_input("one_hot")
    if is_scattered:
        frame = hide_cells(frame, COLOURS, 0.2).iloc[:, [3, 0, 6, 1, 4, 2, 5]]
    filled = fill(frame)[COLOURS]
    assert filled.isin([0, 1]).all(axis=None)
    assert (filled.sum(axis=1) == 1).all()
    assert (filled == frame[COLOURS]).to_numpy()[frame[COLOURS].notna()].all()


@pytest.mark.slow
def test_rounded_indicators_sum_to_one(cli):
    filled, _ = fill_by_command(cli, read_input("one_hot"), "--round")
    assert (filled[COLOURS].sum(axis=1) == 1).all()


def test_indicators_of_truth_values_sum_to_one(cli):
    frame = read_input("one_hot").astype(dict.fromkeys(COLOURS, "boolean"))
    filled_file, _ = fill_by_command(cli, frame)
    for filled in (complete(frame).fill(), filled_file):
        assert (filled[COLOURS].sum(axis=1) == 1).all()


def test_an_amount_stays_zero_where_its_flag_is_off(fill):
    frame = read_input("gated")
    packs = fill(frame)["packs_a_year"]
    assert (packs[frame["smoker"] == 0] == 0).all()
    assert (packs[frame["smoker"] == 1] > 0).all()


@pytest.mark.parametrize(
    ("off", "on"),
    [
        pytest.param(0, 1, marks=pytest.mark.slow),
        (2, 1),
        ("no", "yes"),
        pytest.param(False, True, marks=pytest.mark.slow),
    ],
)
def test_a_flag_with_missing_cells_agrees_with_its_amount(off, on):
    frame = read_input("gated")
    frame["smoker"] = frame["smoker"].map({0: off, 1: on})
    filled = complete(hide_cells(frame, ["smoker"], 0.3)).fill(round=True)
    assert filled.notna().all(axis=None)
    assert (filled["packs_a_year"][filled["smoker"] == off] == 0).all()


def test_an_amount_a_year_in_the_first_column_is_no_year(cli):
    filled, _ = fill_by_command(cli, read_input("gated").iloc[:, ::-1])
    assert filled.notna().all(axis=None)


def test_one_level_of_several_can_be_the_gate(fill):
    frame = make_people().assign(work=np.resize(["paid", "retired", "own", "paid"], 200))
    is_retired = frame["work"] == "retired"
    frame["wage"] = frame["mass"].mask(is_retired, 0)
    filled = fill(hide_cells(frame, ["wage"], 0.3))
    assert (filled["wage"][is_retired] == 0).all()


def test_what_a_rule_implies_has_no_interval():
    frame = read_input("gated")
    lower, upper = complete(frame).interval()
    is_implied = (frame["smoker"] == 0) & frame["packs_a_year"].isna()
    col = frame.columns.get_loc("packs_a_year")
    assert set(lower[is_implied, col]) == set(upper[is_implied, col]) == {0}


def test_what_a_rule_only_chooses_has_an_interval():
    frame = read_input("one_hot")
    lower, upper = complete(frame).interval()
    col = frame.columns.get_loc("colour_green")
    assert (lower < upper)[frame["colour_green"].isna(), col].all()


def test_the_imputer_learns_its_rules_with_the_roles_that_it_was_given():
    frame = read_input("gated").assign(room=[*range(239), "annexe"])
    filled = LowRankImputer(solver_options={"text": ["room"]}).fit_transform(frame)
    assert (filled["packs_a_year"][frame["smoker"] == 0] == 0).all()


def test_the_users_bounds_come_first():
    frame = read_input("gated")
    packs = complete(frame, bounds=(1, None)).fill()["packs_a_year"]
    assert packs[frame["packs_a_year"].isna()].min() == 1


def test_a_few_rows_make_no_rule():
    frame = make_people(60)
    is_on = np.arange(60) > 5
    frame["flag"] = is_on.astype(float)
    frame["amount"] = frame["mass"].where(is_on, 0)
    frame.loc[:2, "amount"] = np.nan
    assert not Rules.from_matrix(frame.to_numpy())
