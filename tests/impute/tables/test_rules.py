"""What every observed row obeys, the fills obey."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS

from asvt_bench import LowRankImputer, complete

COLOURS = ["colour_red", "colour_green", "colour_blue", "colour_grey"]


def read(name, **options):
    return pd.read_csv(INPUTS / f"{name}.csv", **options)


def by_command(cli, frame, *flags):
    frame.to_csv("in.csv", index=False)
    cli("complete", "in.csv", "-o", "out.csv", "--force", *flags)
    return pd.read_csv("out.csv", dtype=str if frame.dtypes.iloc[-1].kind == "O" else None)


@pytest.fixture(params=["command", "frame", "rival", "imputer"])
def fill(request, cli):
    def imputed(frame):
        imputer = pickle.loads(pickle.dumps(LowRankImputer().fit(frame)))
        return pd.DataFrame(imputer.transform(frame), columns=frame.columns)

    return {
        "command": lambda frame: by_command(cli, frame),
        "frame": lambda frame: complete(frame).fill(),
        "rival": lambda frame: complete(frame, "als", rank=1).fill(),
        "imputer": imputed,
    }[request.param]


def with_gaps(frame, columns, share, seed=0):
    rng = np.random.default_rng(seed)
    return frame.assign(**{c: frame[c].mask(rng.random(len(frame)) < share) for c in columns})


def people(count=200, seed=0):
    rng = np.random.default_rng(seed)
    size = rng.normal(size=count)
    return pd.DataFrame({"height": 170 + 9 * size, "mass": 70 + 9 * size + rng.normal(size=count)})


def test_padded_codes_come_back_as_the_file_spells_them(cli):
    cli("complete", INPUTS / "genotypes.csv", "-o", "out.csv")
    given, truth = (read(name, dtype=str) for name in ("genotypes", "genotypes.truth"))
    filled, gaps = pd.read_csv("out.csv", dtype=str), given.isna().to_numpy()
    assert set(filled.to_numpy()[gaps]) <= {"011011", "011014", "014014"}
    assert (filled == truth).to_numpy()[~gaps].all()
    commonest = (truth == given.mode().iloc[0]).to_numpy()[gaps].mean()
    assert (filled == truth).to_numpy()[gaps].mean() > commonest


@pytest.mark.parametrize("kind", [object, None])
def test_a_table_of_codes_alone(fill, kind):
    given = read("genotypes", dtype=kind)
    assert set(fill(given).iloc[:, 1:].astype(float).stack()) == {11011, 11014, 14014}


@pytest.mark.parametrize("name", ["plan", "plan_code"])
def test_codes_beside_amounts_are_in_no_order(fill, name):
    truth = people()
    truth[name] = np.array([305, 101, 207])[np.digitize(truth["height"], [165, 175])]
    filled = fill(given := with_gaps(truth, [name], 0.2))
    assert set(filled[name]) == {101, 207, 305}
    pd.testing.assert_frame_equal(filled.where(given.notna()), given, check_dtype=False)


def test_the_likeliest_code_is_chosen_and_not_the_nearest_to_their_mean():
    truth = people(300).assign(plan=lambda f: np.where(f["height"] > 170, 900, 100))
    truth.loc[::15, "plan"] = 500
    given = with_gaps(truth, ["plan"], 0.3)
    fills = complete(given).fill()["plan"][given["plan"].isna()]
    assert np.mean(fills == truth["plan"][fills.index]) > 0.85


def test_grades_counts_and_declared_amounts_are_no_codes():
    frame = people().assign(grade=lambda f: np.digitize(f["mass"], [60, 67, 73, 80]) + 1)
    frame = with_gaps(frame.assign(dose=frame["grade"] ** 4), ["grade", "dose"], 0.2)
    filled = complete(frame, numbers=["dose"]).fill()
    assert filled["grade"].nunique() > 10
    assert filled["dose"].nunique() > 10


def test_a_long_table_of_codes(cli):
    long = read("genotypes", dtype=str).melt("plant", var_name="marker", value_name="value")
    assert set(by_command(cli, long.astype(object))["value"]) == {"011011", "011014", "014014"}


@pytest.mark.parametrize("scattered", [False, True])
def test_each_row_gets_exactly_one_indicator(fill, scattered):
    given = read("one_hot")
    if scattered:
        given = with_gaps(given, COLOURS, 0.2).iloc[:, [3, 0, 6, 1, 4, 2, 5]]
    filled = fill(given)[COLOURS]
    assert filled.isin([0, 1]).all(axis=None)
    assert (filled.sum(axis=1) == 1).all()
    assert (filled == given[COLOURS]).to_numpy()[given[COLOURS].notna()].all()


def test_indicators_of_truth_values_and_rounded_ones(cli):
    given = read("one_hot")
    assert (by_command(cli, given, "--round")[COLOURS].sum(axis=1) == 1).all()
    given = given.astype(dict.fromkeys(COLOURS, "boolean"))
    for filled in complete(given).fill(), by_command(cli, given):
        assert (filled[COLOURS].sum(axis=1) == 1).all()


def test_an_amount_stays_zero_where_its_flag_is_off(fill):
    filled = fill(given := read("gated"))
    assert (filled["packs_a_year"][given["smoker"] == 0] == 0).all()
    assert (filled["packs_a_year"][given["smoker"] == 1] > 0).all()


@pytest.mark.parametrize("levels", [(0, 1), (2, 1), ("no", "yes"), (False, True)])
def test_a_flag_with_gaps_agrees_with_its_amount(levels):
    given = read("gated").assign(smoker=lambda f: f["smoker"].map(dict(enumerate(levels))))
    filled = complete(with_gaps(given, ["smoker"], 0.3)).fill(round=True)
    assert filled.notna().all(axis=None)
    assert (filled["packs_a_year"][filled["smoker"] == levels[0]] == 0).all()


def test_an_amount_a_year_in_the_first_column_is_no_year(cli):
    assert by_command(cli, read("gated").iloc[:, ::-1]).notna().all(axis=None)


def test_one_level_of_several_can_be_the_gate(fill):
    frame = people().assign(work=np.resize(["paid", "retired", "own", "paid"], 200))
    frame["wage"] = (frame["work"] != "retired") * frame["mass"]
    filled = fill(with_gaps(frame, ["wage"], 0.3))
    assert (filled["wage"][frame["work"] == "retired"] == 0).all()


def test_what_a_rule_settles_has_no_interval_and_what_it_chooses_has_one():
    given = read("gated")
    lower, upper = complete(given).interval()
    off = (given["smoker"] == 0) & given["packs_a_year"].isna()
    assert {*lower[off, 3], *upper[off, 3]} == {0}
    given = read("one_hot")
    lower, upper = complete(given).interval()
    assert (lower < upper)[given["colour_green"].isna(), 4].all()


def test_the_imputer_learns_its_rules_with_the_roles_that_it_was_given():
    given = read("gated").assign(room=[*range(239), "annexe"])
    filled = LowRankImputer(solver_options={"text": ["room"]}).fit_transform(given)
    assert (filled["packs_a_year"][given["smoker"] == 0] == 0).all()


def test_the_users_bounds_come_first():
    gaps = (given := read("gated"))["packs_a_year"].isna()
    assert complete(given, bounds=(1, None)).fill()["packs_a_year"][gaps].min() == 1


def test_a_few_rows_make_no_rule():
    frame = people(60).assign(flag=np.arange(60) > 5, amount=lambda f: f["mass"] * f["flag"])
    frame = frame.astype(float)
    frame.loc[:2, "amount"] = np.nan
    assert complete(frame)._settled is None
