"""The reasons why a fill, or the error claimed for it, may be a guess."""

import numpy as np

from asvt_bench.auto.factored.statistics import has_one_value
from asvt_bench.auto.models.accuracy import FEWEST_TO_JUDGE
from asvt_bench.auto.reductions.clipped import CLIPPED
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.roles import FEWEST_TO_LEARN
from asvt_bench.solvers.problem import AS_FITTED, GUESS, Findings


def _rests_on_few_zeros(observed: Observations, rank: int) -> bool:
    """Whether the rank would fit any values in the non-zero cells, and few others test it.

    A handful of zeros agree by chance, as other values do not.
    """
    A = observed.A
    if not 0 < A.size - A.degrees_of_freedom(rank) < FEWEST_TO_JUDGE or A.gain == 1:
        return False
    cells = np.flatnonzero(observed.values)
    lines = sum(len(np.unique(side)) for side in A.pattern.positions(cells))
    return len(cells) <= rank * (lines - rank)


def structured_doubt(
    known: Observations, findings: Findings | None, model: str | None, rank: int
) -> str | None:
    """A structure's own fit has judged itself, by its own count of unknowns."""
    if findings is None or (known.A.gain == 1 and GUESS in (findings.doubt or GUESS)):
        return None
    is_bridged = findings.loose is None and not (
        findings.accuracy and findings.accuracy.extrapolated
    )
    if is_bridged and model in (*AS_FITTED, "noise"):
        return findings.doubt
    return doubt_about(known, findings, model, rank)


def doubt_about(
    observed: Observations, findings: Findings | None, model: str | None, rank: int
) -> str | None:
    """The gravest reason, in words."""
    if findings is None:
        return None
    A, accuracy = observed.A, findings.accuracy
    if A.gain < 1 and has_one_value(observed.values):
        reason = (
            f"every observed cell holds {observed.values[0]:g}, so none shows when one does not"
        )
        return f"{reason}: the fill is a guess. A list of what happened needs its zeros too"
    if model == CLIPPED:
        reason = "the cells at the data's limit look clipped, and were left out of the fit"
        return f"{reason}: the fill may pass that limit, unless bounds keep it within"
    if findings.loose is not None:
        rows, cols = (
            len(lines) and observed.named(side, lines) for side, lines in enumerate(findings.loose)
        )
        where = (
            f"the cells that link {rows} and {cols} to the rest" if rows and cols else rows or cols
        )
        reason = f"at rank {rank} the observed cells leave {where} undetermined"
        return f"{reason}: other values fit as well"
    if findings.doubt:
        return findings.doubt
    if model in AS_FITTED and A.interpolates(rank):
        return f"rank {rank} would fit any values in so few cells: the fill is a guess"
    if accuracy is not None and accuracy.extrapolated:
        reason = (
            "many missing entries lie far from the observed ones, and no low rank bridges the way"
        )
        return f"{reason}: the fill is a guess"
    if accuracy is not None and accuracy.local:
        reason = "a few rows and columns depart together from the low rank that fits the rest"
        advice = "If they are outliers, as a moving object is, give outliers='anywhere'"
        return f"{reason}: the fill where they cross is a guess. {advice}"
    if model in AS_FITTED:
        is_weak = _rests_on_few_zeros(observed, rank)
        return f"only a few zeros bear out rank {rank}: the fill is a guess" if is_weak else None
    counts = A.line_counts()[1]
    thin = np.flatnonzero((counts < FEWEST_TO_LEARN) & (counts < A.shape[0]))
    if len(thin) and not (accuracy and accuracy.ordered):
        reason = f"too few values to learn from in {observed.named(1, thin)}"
        return f"{reason}: the fill there is a guess"
    if accuracy is not None and accuracy.scant and A.gain < 1:
        return "too few values to test the fill on: its error and intervals are a guess"
    return None
