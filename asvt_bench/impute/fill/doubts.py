"""Finds the reason, if there is one, why a fill or its estimated error may be a guess.

Each reason is the text of an `UndeterminedWarning`.
"""

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.statistics import has_one_value
from asvt_bench.auto.models.accuracy import FEWEST_TO_JUDGE
from asvt_bench.auto.reductions.clipped import CLIPPED
from asvt_bench.impute.fill.fit import Fit
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.roles import FEWEST_TO_LEARN
from asvt_bench.solvers.problem import FILL_IS_A_GUESS, LOW_RANK_MODELS


def find_doubt(fit: Fit, observed: Observations) -> str | None:
    """Return the gravest reason. A solver that reports no findings is judged by `determinacy`."""
    findings = fit.findings
    if findings is None:
        return None
    if not observed.A.is_complete and has_one_value(observed.values):
        return (
            f"every observed cell holds {observed.values[0]:g}, so none shows when one does not: "
            "the fill is a guess. A list of what happened needs its zeros too"
        )
    if fit.model == CLIPPED:
        return (
            "the cells at the data's limit look clipped, and were left out of the fit: "
            "the fill may pass that limit, unless bounds keep it within"
        )
    if findings.unidentifiable is not None:
        where = _name_unidentifiable(observed, *findings.unidentifiable)
        return (
            f"at rank {fit.rank} the observed cells leave {where} undetermined: "
            "other values fit as well"
        )
    if findings.doubt:
        return findings.doubt
    if fit.model in LOW_RANK_MODELS:
        return _doubt_low_rank_fit(observed, fit.rank, findings.accuracy)
    return _doubt_statistical_fit(observed, findings.accuracy)


def find_structured_doubt(fit: Fit, known: Observations) -> str | None:
    """Return the gravest reason for a declared structure. `known` includes the implied cells.

    A structure's own fit has judged itself, by its own count of unknowns.
    """
    findings = fit.findings
    if findings is None:
        return None
    doubts_only_the_fill = not findings.doubt or FILL_IS_A_GUESS in findings.doubt
    if known.A.is_complete and doubts_only_the_fill:  # the structure leaves nothing to fill
        return None
    is_extrapolated = findings.accuracy is not None and findings.accuracy.extrapolated
    is_structures_own_fit = fit.model in (*LOW_RANK_MODELS, "noise")
    if is_structures_own_fit and findings.unidentifiable is None and not is_extrapolated:
        return findings.doubt
    return find_doubt(fit, known)


def _name_unidentifiable(observed: Observations, rows: np.ndarray, cols: np.ndarray) -> str:
    """Name the solver's unidentifiable rows and columns by the user's labels."""
    if len(rows) == 0:
        return observed.format_labels(1, cols)
    if len(cols) == 0:
        return observed.format_labels(0, rows)
    row_labels = observed.format_labels(0, rows)
    column_labels = observed.format_labels(1, cols)
    return f"the cells that link {row_labels} and {column_labels} to the rest"


def _doubt_low_rank_fit(observed: Observations, rank: int, accuracy: Accuracy | None) -> str | None:
    """Doubt an exact or least-squares fit that too few cells have tested."""
    if observed.A.interpolates(rank):
        return f"rank {rank} would fit any values in so few cells: the fill is a guess"
    doubt = _doubt_held_out_cells(accuracy)
    if doubt is None and _rests_on_few_zeros(observed, rank):
        return f"only a few zeros bear out rank {rank}: the fill is a guess"
    return doubt


def _doubt_statistical_fit(observed: Observations, accuracy: Accuracy | None) -> str | None:
    """Doubt a statistical model that had too few values to learn from, or to be tested on."""
    doubt = _doubt_held_out_cells(accuracy)
    if doubt is not None:
        return doubt
    A = observed.A
    counts = A.line_counts()[1]
    thin_cols = np.flatnonzero((counts < FEWEST_TO_LEARN) & (counts < A.shape[0]))
    learns_from_neighbours = accuracy is not None and accuracy.ordered
    if len(thin_cols) and not learns_from_neighbours:
        return (
            f"too few values to learn from in {observed.format_labels(1, thin_cols)}: "
            "the fill there is a guess"
        )
    is_barely_tested = accuracy is not None and accuracy.scant
    if is_barely_tested and not A.is_complete:
        return "too few values to test the fill on: its error and intervals are a guess"
    return None


def _doubt_held_out_cells(accuracy: Accuracy | None) -> str | None:
    """Doubt a fit whose missing entries are unlike any cell that could be held out."""
    if accuracy is None:
        return None
    if accuracy.extrapolated:
        return (
            "many missing entries lie far from the observed ones, and no low rank bridges the way: "
            "the fill is a guess"
        )
    if accuracy.local:
        return (
            "a few rows and columns depart together from the low rank that fits the rest: "
            "the fill where they cross is a guess. "
            "If they are outliers, as a moving object is, give outliers='anywhere'"
        )
    return None


def _rests_on_few_zeros(observed: Observations, rank: int) -> bool:
    """Tell whether the rank would fit any values in the non-zero cells, and few others test it.

    A handful of zeros agree by chance, as other values do not.
    """
    A = observed.A
    n_spare_cells = A.size - A.degrees_of_freedom(rank)
    if A.is_complete or not 0 < n_spare_cells < FEWEST_TO_JUDGE:
        return False
    non_zero = np.flatnonzero(observed.values)
    rows, cols = A.pattern.positions(non_zero)
    n_rows_and_cols = len(np.unique(rows)) + len(np.unique(cols))
    degrees_of_freedom = rank * (n_rows_and_cols - rank)
    return len(non_zero) <= degrees_of_freedom
