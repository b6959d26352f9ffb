"""Converts what `LowRankImputer` has learnt to the plain state that is pickled, and back.

The state holds only builtins, NumPy's arrays and the user's own levels. Its keys are a stored
format: to change one, raise `migrations.STATE_FORMAT` and add a conversion there.
"""

from asvt_bench.auto.models.mixture import Mixture
from asvt_bench.impute.detection.absent_rows import AbsentRows
from asvt_bench.impute.detection.limit import DetectionLimit
from asvt_bench.impute.detection.standardised import Predictor, Standardiser
from asvt_bench.impute.detection.tobit import Tobit
from asvt_bench.impute.factor_gaussian import FactorGaussian
from asvt_bench.impute.row_model import RowModel
from asvt_bench.impute.tables.rules import Gate, Rules
from asvt_bench.impute.tables.schema import Schema
from asvt_bench.migrations import State


def save_schema(schema: Schema | None) -> State | None:
    if schema is None:
        return None
    return {"amounts": schema.amount_cols, "levels": schema.levels}


def load_schema(state: State | None) -> Schema | None:
    if state is None:
        return None
    return Schema(state["amounts"], state["levels"])


def save_row_model(model: RowModel | None) -> State | None:
    if model is None:
        return None
    return {
        "is_seen": model.is_seen,
        "mean": model.mean,
        "scale": model.scale,
        "loadings": model.gaussian.loadings,
        "noise_variance": model.gaussian.noise_variance,
        "mixtures": [_save_mixture(mixture) for mixture in model.mixtures],
        "bounds": model.bounds,
        "groups": model.rules.groups,
        "gates": [_save_gate(gate) for gate in model.rules.gates],
        "coded_columns": model.coded_columns,
        "missing_codes": model.missing_codes,
        "detection_limit": _save_limit(model.detection_limit),
        "limit_columns": model.limit_columns,
    }


def load_row_model(state: State | None) -> RowModel | None:
    if state is None:
        return None
    return RowModel(
        is_seen=state["is_seen"],
        mean=state["mean"],
        scale=state["scale"],
        gaussian=FactorGaussian(state["loadings"], state["noise_variance"]),
        mixtures=[_load_mixture(mixture) for mixture in state["mixtures"]],
        bounds=state["bounds"],
        rules=Rules(state["groups"], [_load_gate(gate) for gate in state["gates"]]),
        coded_columns=state["coded_columns"],
        missing_codes=state["missing_codes"],
        detection_limit=_load_limit(state["detection_limit"]),
        limit_columns=state["limit_columns"],
    )


def _save_mixture(mixture: Mixture) -> State:
    return {
        "shares": mixture.shares,
        "means": mixture.means,
        "covariances": mixture.covariances,
        "freedom": mixture.freedom,
    }


def _load_mixture(state: State) -> Mixture:
    return Mixture(state["shares"], state["means"], state["covariances"], state["freedom"])


def _save_gate(gate: Gate) -> State:
    return {"flag": gate.flag, "off": gate.off, "on": gate.on, "amount": gate.amount}


def _load_gate(state: State) -> Gate:
    return Gate(state["flag"], state["off"], state["on"], state["amount"])


def _save_limit(limit: DetectionLimit | None) -> State | None:
    if limit is None:
        return None
    absent_rows = None
    if limit.absent_rows is not None:
        absent_rows = {
            "share": limit.absent_rows.share,
            "absent_rates": limit.absent_rows.absent_rates,
            "ordinary_rates": limit.absent_rows.ordinary_rates,
        }
    return {
        "floors": limit.standardiser.floors,
        "means": limit.standardiser.means,
        "spreads": limit.standardiser.spreads,
        "limited_cols": limit.limited_cols,
        "predictor_mean": limit.predictor.mean,
        "components": limit.predictor.components,
        "signal_shares": limit.predictor.signal_shares,
        "intercept": limit.tobit.intercept,
        "slope": limit.tobit.slope,
        "noise": limit.tobit.noise,
        "limit": limit.tobit.limit,
        "softness": limit.tobit.softness,
        "random_rate": limit.tobit.random_rate,
        "absent_rows": absent_rows,
    }


def _load_limit(state: State | None) -> DetectionLimit | None:
    if state is None:
        return None
    absent_rows = state["absent_rows"]
    if absent_rows is not None:
        absent_rows = AbsentRows(
            absent_rows["share"], absent_rows["absent_rates"], absent_rows["ordinary_rates"]
        )
    return DetectionLimit(
        standardiser=Standardiser(state["floors"], state["means"], state["spreads"]),
        limited_cols=state["limited_cols"],
        predictor=Predictor(state["predictor_mean"], state["components"], state["signal_shares"]),
        tobit=Tobit(
            intercept=state["intercept"],
            slope=state["slope"],
            noise=state["noise"],
            limit=state["limit"],
            softness=state["softness"],
            random_rate=state["random_rate"],
        ),
        absent_rows=absent_rows,
    )
