"""Tells a header and row labels from data, and asks where the cells leave it open."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files.numbers import is_blank
from asvt_bench.impute.tables.roles import CODE_NAME, PERIOD

_ID_NAME = re.compile(
    r"(?i:(.*[ _.])?(id|index|year|row|no\.?|#)|unnamed: 0|row.?names?)|.*[a-z](Id|ID)"
)
_DECORATED_NUMBER = re.compile(r"[-+(<>~]?[$€£¥]?\s*[-+]?[\d.,' ]+\s*[%$€£)]?")


def is_whole(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool((known == np.round(known)).all())


def counts_rows(column: np.ndarray) -> bool:
    """From 0 as pandas does, or from 1 as R does."""
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _is_numbering(line: np.ndarray, others: np.ndarray) -> bool | None:
    """Whether a line of numbers names the columns or rows. None if it may or may not."""
    if len(line) < 2 or not np.isfinite(line).all() or not np.isfinite(others).any():
        return False
    steps = np.diff(line)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    consecutive = is_whole(line) and bool((np.abs(steps) == 1).all())
    years = is_whole(line) and line.min() >= 1800 and line.max() <= 2200
    apart = not is_whole(others) or line.min() > np.nanmax(others) or line.max() < np.nanmin(others)
    if consecutive and apart and (years or (line[0] == 0 and len(line) > 2)):
        return True
    if years or (is_whole(line) and len(line) > 2 and (not is_whole(others) or line[0] == 0)):
        return None
    even = np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    return None if len(line) > 5 and (even or (is_whole(line) and len(line) > 9)) else False


def has_header(first: Sequence[Any], values: np.ndarray, is_text: np.ndarray, line: int) -> bool:
    labelled = len(values) > 1 and is_text[1:, 0].mean() > 0.5
    # A column of text throughout, such as the second of triplets, says nothing about a header.
    numeric = is_text[1:].sum(axis=0) <= np.isfinite(values[1:]).sum(axis=0)
    numeric[0] &= not labelled
    words, numbers = is_text[0] & numeric, np.isfinite(values[0]) & numeric
    if words.sum() > numbers.sum() or (labelled and is_blank(first[0])):
        return True
    if is_blank(first[0]) and np.array_equal(values[0, 1:], range(max(len(first) - 1, 2))):
        return True  # as pandas writes a frame without labels
    start = int(labelled or words[0] or is_blank(first[0]))
    numbering = _is_numbering(values[0, start:], values[1:, start:])
    if words.any() and not (numbering and not words[1:].any()):
        column = int(words.argmax())
        raise InputError(
            f"row {line}, column {column + 1} holds {first[column]!r} among numbers: "
            "correct it, or give --header yes if that row is a header"
        )
    if labelled and not numbering and _ID_NAME.fullmatch(str(first[0]).strip()):
        numbering = None
    if numbering is None:
        shown = ", ".join(map(str, first[:4]))
        raise InputError(
            f"row {line} ({shown}, ...) could be a header or data: give --header yes or --header no"
        )
    return numbering


def has_row_labels(
    corner: Any, column: Sequence[Any], values: np.ndarray, is_text: np.ndarray
) -> bool:
    """`corner` is the header's first cell, or None without a header."""
    if corner is not None and is_blank(corner):
        return True
    texts = [str(cell).strip() for cell, text in zip(column, is_text[:, 0], strict=True) if text]
    if len(texts) > np.isfinite(values[:, 0]).sum():
        dates = all(re.fullmatch(r"\d+\.\d+\.\d*", text) for text in texts)
        verdict = None if not dates and all(map(_DECORATED_NUMBER.fullmatch, texts)) else True
    elif corner is not None and _ID_NAME.fullmatch(str(corner).strip()):
        distinct = len(set(column)) == len(column) and not np.isnan(values[~is_text[:, 0], 0]).any()
        verdict = distinct if distinct == is_whole(values[:, 0]) else None
    else:
        verdict = _is_numbering(values[:, 0], values[:, 1:])
        if verdict is None and corner is not None and counts_rows(values[:, 0]):
            verdict = True
    name = str(corner).strip()
    is_time = len(name) > 1 and re.fullmatch(PERIOD, name.lower())  # a bare t may be anything
    if verdict is None and (is_time or (CODE_NAME.fullmatch(name) and is_whole(values[:, 0]))):
        return False  # it does not name the rows, and its role is plain wherever it stands
    if verdict is None:
        shown = ", ".join(map(str, column[:3]))
        raise InputError(
            f"the first column ({shown}, ...) could be row labels or data: "
            "give --label-columns 1 or --label-columns 0"
        )
    return verdict
