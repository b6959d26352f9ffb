"""Tables as papers print them: the solvers across the columns, and the best of each row in bold.

Everywhere here, `summary` has a row for each solver and problem, with its `trials` and `successes`.
A measure such as `re` has its median in that column, and `re_mean` and `re_std` beside it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from asvt_bench.report.curves import SHARE_MEASURE
from asvt_bench.report.latex import Layout
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT, format_number

MEAN = "mean"
_ERRORS = ("re", "residual")
_COUNTS = ("iterations", "target_iterations", "steps")
_HEADINGS = {SHARE_MEASURE: "recovered", "re": "RE", "memory": "MiB"}
# A solver can have little of these by failing early.
_COSTS = ("iterations", "seconds", "steps", "memory")
_UNRANKED = ("found_rank",)

SummaryRow = dict[Any, Any]


@dataclass(frozen=True)
class Shown:
    """What a table shows of the trials."""

    labels: Mapping[str, str]
    """For each measure, its name in words."""
    average: str
    """Either "median", or "mean" for the mean and the standard deviation."""
    higher_is_better: Sequence[str]

    def describe(self) -> str:
        """Write the caption."""
        text = "Mean ± standard deviation." if self.average == MEAN else "Medians."
        text += " The best is bold."
        if any(measure in _COSTS for measure in self.labels):
            text += " A cost counts only where most trials are recovered."
        return text

    def name_heading(self, measure: str) -> str:
        return _HEADINGS.get(measure, self.labels[measure])

    def format_cell(self, row: SummaryRow | None, measure: str) -> str:
        """Format one solver's value. None is for a solver that did not take the problem."""
        if row is None or not math.isfinite(self._read(row, measure)):
            return ABSENT
        if measure == SHARE_MEASURE:
            return f"{row['successes']:.0f}/{row['trials']:.0f}"
        text = format_number(self._read(row, measure), self._choose_format(measure))
        deviation = row.get(f"{measure}_std", math.nan)
        if self.average == MEAN and math.isfinite(deviation):
            two_digits = float(format(deviation, ".2g"))
            text += " ± " + format_number(two_digits, ".0e" if "e" in text else "g")
        return text

    def find_best(self, rows: Sequence[SummaryRow | None], measure: str) -> list[int]:
        """List the places of the best rows, as they are printed. If all tie, list none."""
        sign = -1 if measure in (SHARE_MEASURE, *self.higher_is_better) else 1
        scores = {}
        for place, row in enumerate(rows):
            if row is not None and self._may_compete(row, measure):
                rounded = format(self._read(row, measure), self._choose_format(measure))
                scores[place] = sign * float(rounded)
        best = [place for place, score in scores.items() if score == min(scores.values())]
        return [] if len(best) == len(rows) else best

    def _choose_format(self, measure: str) -> str:
        if measure in _COUNTS:
            return ".1f" if self.average == MEAN else ".6g"
        return ".2e" if measure in _ERRORS else ".3g"

    def _read(self, row: SummaryRow, measure: str) -> float:
        if measure == SHARE_MEASURE:
            return row.get("successes", math.nan) / row["trials"]
        return row.get(f"{measure}_mean" if self.average == MEAN else measure, math.nan)

    def _may_compete(self, row: SummaryRow, measure: str) -> bool:
        has_mostly_failed = self._read(row, SHARE_MEASURE) <= 0.5
        if measure in _UNRANKED or (measure in _COSTS and has_mostly_failed):
            return False
        return math.isfinite(self._read(row, measure))


def name_mean_columns(measure: str, values: pd.Series) -> dict[str, float]:
    """Return the mean and the standard deviation of a measure, as the columns of a summary."""
    deviation = values.std() if values.abs().max() < math.inf else math.nan
    return {f"{measure}_mean": values.mean(), f"{measure}_std": deviation}


def tabulate_by_problem(
    summary: pd.DataFrame, problems: pd.DataFrame, shown: Shown
) -> tuple[pd.DataFrame, Layout]:
    """Make a row for each problem, and under each solver a column for each measure.

    `problems` has the text of the first columns, for each row of the summary.
    """
    solvers = list(summary["solver"].unique())
    rows_by_problem: dict[tuple[str, ...], dict[str, SummaryRow]] = {}
    for problem, row in zip(problems.to_numpy(), summary.to_dict("records"), strict=True):
        rows_by_problem.setdefault(tuple(problem), {})[row["solver"]] = row

    measures = list(shown.labels)
    key_count = len(problems.columns)
    lines = []
    best = set()
    for line, (problem, row_of_solver) in enumerate(rows_by_problem.items()):
        rows = [row_of_solver.get(solver) for solver in solvers]
        lines.append([*problem, *(shown.format_cell(row, m) for row in rows for m in measures)])
        for offset, measure in enumerate(measures):
            for place in shown.find_best(rows, measure):
                best.add((line, key_count + place * len(measures) + offset))

    labels = [solver_label(solver) for solver in solvers]
    if len(measures) == 1:
        cells = pd.DataFrame(lines, columns=[*problems.columns, *labels])
        return cells, Layout(key_count, frozenset(best))
    subheadings = [shown.name_heading(measure) for measure in measures]
    headings = [f"{label} {subheading}" for label in labels for subheading in subheadings]
    cells = pd.DataFrame(lines, columns=[*problems.columns, *headings])
    return cells, Layout(key_count, frozenset(best), tuple(labels), tuple(subheadings))


def tabulate_by_measure(summary: pd.DataFrame, shown: Shown) -> tuple[pd.DataFrame, Layout]:
    """Make a row for each measure, and a column for each solver, for a single problem."""
    rows = summary.to_dict("records")
    lines = []
    best = set()
    for line, (measure, label) in enumerate(shown.labels.items()):
        lines.append([label, *(shown.format_cell(row, measure) for row in rows)])
        best |= {(line, 1 + place) for place in shown.find_best(rows, measure)}
    labels = [solver_label(row["solver"]) for row in rows]
    return pd.DataFrame(lines, columns=["", *labels]), Layout(1, frozenset(best))
