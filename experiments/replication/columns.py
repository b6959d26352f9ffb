"""Says what each column of a published table means, and converts its cells to values.

A column is one of:

    solver                        the row's solver
    a key, such as `rank`         a setting for that row alone
    problem.OPTION                an option of the row's family
    solver.NAME.OPTION            an option of that solver; `tol` and `max_iter` are for the row's
    published_NAME                the paper's value of our measure NAME
    published_NAME_std            the paper's standard deviation of it
    published_trials              the paper's number of trials
    table, note, large            which table the row is from; a remark; whether it takes long
"""

import re
from collections.abc import Iterable
from typing import Any, TypedDict

from asvt_bench.errors import InputError, unknown, whole_number
from asvt_bench.experiments.replication.printed import Printed, read_successes
from asvt_bench.experiments.replication.reading import PUBLISHED, Cells, PublishedFile, naming_line
from asvt_bench.runs.settings import Settings
from asvt_bench.validation import checks_of

PROBLEM_KEYS = (
    "family",
    "size",
    "rank",
    "ratio",
    "oversampling",
    "samples",
    "condition",
    "noise",
    "lines",
)
STOPPING_KEYS = ("tol", "max_iter")
_TRIAL_KEYS = ("trials", "seed", "target", "extra_rank", "time_limit")
_RULE_KEYS = ("count_tolerance", "error_factor")
_KEYS = (*PROBLEM_KEYS, *STOPPING_KEYS, *_TRIAL_KEYS, *_RULE_KEYS)
_LABELS = ("solver", "table", "note")
_OPTION_COLUMN = re.compile(r"problem\.\w+|solver\.[\w-]+\.\w+")
_SHAPE = re.compile(r"[\[(]?(\d+)\s*[x×,]\s*(\d+)[\])]?", re.IGNORECASE)
_TRUTH_VALUES = {"true": True, "yes": True, "false": False, "no": False}

RECOVERED = "recovered"
TRIALS = "trials"
STD = "_std"


class Row(TypedDict):
    """One row of a published table, in values that a config can hold."""

    line: int
    solver: str | None
    table: str
    note: str
    settings: dict[str, Any]
    """By key, and by the dotted keys of options."""
    published: dict[str, str]
    """The paper's values as printed, by measure. A share is spelt as in "35/50"."""


def match_case(name: str, choices: Iterable[str]) -> str:
    """Return the choice that is this name but for its letter case, or else the name itself."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    return name if name in by_lower_case.values() else by_lower_case.get(name.lower(), name)


def list_measures(published: Iterable[str]) -> list[str]:
    """List the measures among the names of published values, without what only qualifies them."""
    return [name for name in published if name != TRIALS and not name.endswith(STD)]


def read_rows(file: PublishedFile, usual_trials: int) -> list[Row]:
    """Check a file's columns and cells, and convert each line to a row.

    `usual_trials` is taken for the paper's number of trials where the file gives none.
    """
    with naming_line(file.name, file.header_line):
        for column in file.columns:
            _check_column(column)
    are_counts = _are_successes_counted(file)
    rows = []
    for line, cells in file.cells_by_line.items():
        with naming_line(file.name, line):
            settings = _read_settings(cells)
            trials = settings.get(TRIALS, usual_trials)
            row = Row(
                line=line,
                solver=cells.get("solver"),
                table=cells.get("table", ""),
                note=cells.get("note", ""),
                settings=settings,
                published=_read_published(cells, trials, are_counts=are_counts),
            )
        rows.append(row)
    return rows


def _check_column(column: str) -> None:
    is_published = column.startswith(PUBLISHED)
    names = [*_KEYS, *_LABELS, "large"]
    if not (is_published or column in names or _OPTION_COLUMN.fullmatch(column)):
        examples = ["published_iterations", "published_re", "problem.OPTION", "solver.NAME.OPTION"]
        raise unknown("column", column, [*names, *examples])


def _read_settings(cells: Cells) -> dict[str, Any]:
    checks = checks_of(Settings)
    settings = {}
    for column, text in cells.items():
        if column in _LABELS or column.startswith(PUBLISHED):
            continue
        settings[column] = _convert_cell(text.lower() if column == "lines" else text)
        if column in checks:
            checks[column](column, settings[column])
    return settings


def _convert_cell(text: str) -> Any:
    """Convert a setting to a truth value, a shape such as 50x200, or a number, if it is one."""
    if text.lower() in _TRUTH_VALUES:
        return _TRUTH_VALUES[text.lower()]
    shape = _SHAPE.fullmatch(text)
    if shape:
        return [int(shape[1]), int(shape[2])]
    try:
        printed = Printed.from_text(text)
    except InputError:
        return text
    if printed.is_dnc:
        return text
    return int(printed.value) if printed.value.is_integer() else printed.value


def _are_successes_counted(file: PublishedFile) -> bool:
    """Tell whether `published_recovered` holds counts. If none is above 1, it holds shares."""
    for cells in file.cells_by_line.values():
        value = _convert_cell(cells.get(PUBLISHED + RECOVERED, ""))
        if isinstance(value, int) and value > 1:
            return True
    return False


def _read_published(cells: Cells, trials: int, *, are_counts: bool) -> dict[str, str]:
    """Check a row's published cells, and return their text by measure.

    Successes are spelt as a count of the trials. `are_counts` says that the file gives them as
    counts, such as 35, and not as shares.
    """
    published = {
        column.removeprefix(PUBLISHED): text
        for column, text in cells.items()
        if column.startswith(PUBLISHED)
    }
    if TRIALS in published:
        trials = whole_number(PUBLISHED + TRIALS, _convert_cell(published[TRIALS]))
    for name, text in list(published.items()):
        try:
            if name == "successes":  # as our summaries call the count
                published[RECOVERED] = _spell_successes(published.pop(name), trials, is_count=True)
            elif name == RECOVERED:
                published[name] = _spell_successes(text, trials, is_count=are_counts)
            else:
                Printed.from_text(text)  # only to check it
        except InputError as error:
            raise InputError(f"{PUBLISHED}{name}: {error}, DNC or empty") from None
    return published


def _spell_successes(text: str, trials: int, *, is_count: bool) -> str:
    """Spell a count, a share or a percentage of so many trials as in "35/50"."""
    if not re.search("/|of", text):
        printed = Printed.from_text(text)
        if printed.is_dnc:
            text = f"0/{trials}"
        elif is_count and not text.endswith("%"):
            text = f"{printed.value:g}/{trials}"
        else:
            text = f"{round(printed.value * trials)}/{trials}"
    successes, trials = read_successes(text)
    return f"{successes}/{trials}"
