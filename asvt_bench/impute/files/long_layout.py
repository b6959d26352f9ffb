"""Tell whether a table is long, and which of its columns are the row, the column and the value.

A long table has a line for each observed cell, as in user,item,rating. The two columns that say
where a value belongs are its keys. Any other table is a grid, which is laid out as the matrix is.
Here it is not yet known whether the first row is a header, so a column's content is judged by
the rows below it.
"""

import re
import shlex
from collections.abc import Callable, Hashable, Iterator
from itertools import combinations, compress, islice

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files.limits import LONG_WIDTH
from asvt_bench.impute.files.matrix_file import LongColumns
from asvt_bench.impute.files.options import Options, find_column
from asvt_bench.impute.files.parsed_rows import ParsedRows, are_row_numbers, are_whole
from asvt_bench.impute.files.sheet import as_label, is_blank, simplify_name
from asvt_bench.impute.files.totals import is_total_name
from asvt_bench.impute.tables.roles import PERIOD_NAMES

# The usual names of the columns, as `simplify_name` leaves them.
_ID_ENDING = r"(id|idx|index|label|name)?"
_ROW_NAME = r"(rows?|i|r|users?|customers?|from|source)" + _ID_ENDING
_COLUMN_NAME = r"(col|columns?|j|c|items?|movies?|products?|books?|to|target)" + _ID_ENDING
_VALUE_NAME = r"(rating|score|stars|value)s?"
_INDEX_NAME = r"|unnamed0|index|rownames?"  # or no name at all

_CODE = re.compile(r"(?=.*\d)[\w-]+")  # one word with a digit in it
_LEAST_TIMESTAMP = 1e8  # seconds since 1970 passed it in 1973
_MOST_REPEATED = 0.1  # of the pairs: a few are a fault to report, and more mean they are no keys
_KEY_CANDIDATES = 4  # the leading columns, among which a panel has its unit and period
_MOST_TRIES = 4  # the readings that are tried in search of one to advise
_FEWEST_ROWS_TO_ADVISE = 5


def find_long_columns(
    table: ParsedRows, options: Options, *, has_doubled_colons: bool
) -> LongColumns | None:
    """Return the columns of a long table's row, column and value, or None if it is a grid.

    The user's options decide first, then the names in the first row, and then the content.
    `has_doubled_colons` says that the delimiter is "::", which speaks for a long table.
    """
    if options.columns is not None:
        return _find_requested_columns(table, options.columns)
    if _is_declared_a_grid(options):
        return None
    places = _places_after_index(table)
    table = _drop_total_lines(table)
    columns = _match_by_names(table, places)
    has_enough_cells = len(places) >= 3 and len(table.rows) > 1
    if columns is None and has_enough_cells:
        columns = _match_value_before_key(table, places)
        if columns is None:
            columns = _match_first_three(
                table, places, options, has_doubled_colons=has_doubled_colons
            )
    if columns is not None or options.layout != "triplets":
        return columns
    if table.width != 3:
        raise InputError(
            f"this table has {table.width} columns: choose three with --columns ROW,COLUMN,VALUE"
        )
    return LongColumns(row=0, column=1, value=2)


def has_long_header(table: ParsedRows, columns: LongColumns) -> bool:
    """Tell whether the first row of a long table is a header."""
    if table.is_text[0, columns.value]:
        return True
    # pandas writes ",0,1,2" for a frame whose columns have no names.
    numbers = table.values[0, 1:]
    return is_blank(table.rows[0][0]) and np.array_equal(numbers, range(len(numbers)))


def advise_long_reading(table: ParsedRows, is_readable: Callable[[LongColumns], bool]) -> str:
    """Say how to read a grid as a long table, if it looks like one. Otherwise return "".

    `is_readable` tries a choice of columns, so that only a reading that works is advised.
    """
    for columns in islice(_propose_columns(table), _MOST_TRIES):
        if is_readable(columns):
            return (
                "it looks like a long table, with a line for each pair: to read it so, give "
                f"--columns ROW,COLUMN,VALUE, such as --columns {_spell_columns(table, columns)}"
            )
    return ""


def _find_requested_columns(table: ParsedRows, words: tuple[str, ...]) -> LongColumns:
    places = [find_column("--columns", word, table.rows[0], table.width) for word in words]
    if len(set(places)) < 3:
        raise InputError("--columns must name three different columns")
    return LongColumns(*places)


def _is_declared_a_grid(options: Options) -> bool:
    if options.panel or options.layout == "grid":
        return True
    return options.layout is None and options.label_columns is not None


def _places_after_index(table: ParsedRows) -> list[int]:
    """Return the table's columns, without the row numbers that pandas or R put first."""
    is_named_as_index = re.fullmatch(_INDEX_NAME, simplify_name(table.rows[0][0])) is not None
    has_index = table.width > 3 and (is_named_as_index or are_row_numbers(table.values[:, 0]))
    return list(range(1 if has_index else 0, table.width))


def _drop_total_lines(table: ParsedRows) -> ParsedRows:
    """Drop lines such as "Total,,109873", which name no cell and say nothing about the keys."""
    has_missing_cell = (np.isnan(table.values) & ~table.is_text).any(axis=1)
    has_missing_cell[0] = False  # the first row may be the header, and always stays
    is_kept = np.ones(len(table.rows), bool)
    for row in np.flatnonzero(has_missing_cell).tolist():
        words = compress(table.rows[row], table.is_text[row])
        is_kept[row] = not any(is_total_name(str(word)) for word in words)
    return table.select(is_kept) if is_kept[1:].any() else table


def _holds_labels(table: ParsedRows, place: int) -> bool:
    """Tell whether a column holds words, or numbers of which some have a letter, as ISBNs do."""
    if table.is_mostly_text(place):
        return True
    text_cells = compress(table.cells_below_first_row(place), table.is_text[1:, place])
    words = {str(cell) for cell in text_cells}
    are_codes = len(words) > 0 and all(_CODE.fullmatch(word.strip()) for word in words)
    return are_codes and are_whole(table.values[1:, place])


def _holds_identifiers(table: ParsedRows, place: int) -> bool:
    """Tell whether a column holds labels with no blank among them, or whole numbers from 0 up."""
    numbers = table.values[1:, place]
    if not np.isnan(numbers).any():
        return are_whole(numbers) and bool((numbers >= 0).all())
    if not _holds_labels(table, place):
        return False
    cells = table.cells_below_first_row(place)
    # Parquet's lists and structs count as text, but are no labels.
    return all(isinstance(cell, Hashable) and not is_blank(cell) for cell in cells)


def _share_of_repeats(table: ParsedRows, first: int, second: int) -> float:
    """Return the share of lines whose pair of cells in two columns has come before.

    For true keys it is 0. It is set to 1 if the columns cannot be keys: if either holds no
    identifiers, or differs on every line.
    """
    if not (_holds_identifiers(table, first) and _holds_identifiers(table, second)):
        return 1
    line_count = len(table.rows)
    for place in (first, second):
        if len({row[place] for row in table.rows}) == line_count:
            return 1
    distinct_pairs = {(row[first], row[second]) for row in table.rows}
    return 1 - len(distinct_pairs) / line_count


def _places_named(table: ParsedRows, places: list[int], pattern: str) -> list[int]:
    first_row = table.rows[0]
    return [place for place in places if re.fullmatch(pattern, simplify_name(first_row[place]))]


def _match_by_names(table: ParsedRows, places: list[int]) -> LongColumns | None:
    """Recognise a long table by the names in its first row, among the columns at `places`."""
    rows = _places_named(table, places, _ROW_NAME)
    columns = _places_named(table, places, _COLUMN_NAME)
    values = _places_named(table, places, _VALUE_NAME)
    if len(rows) == len(columns) == len(values) == 1:  # user, item and rating, in any order
        return LongColumns(rows[0], columns[0], values[0])
    if len(places) != 3:
        return None
    first, second, third = places
    in_order = LongColumns(first, second, third)
    if rows[:1] == [first] and columns[:1] == [second]:  # user, item, anything
        return in_order
    names_user_and_rating = rows + values == [first, third]  # user, anything, rating
    if names_user_and_rating and _share_of_repeats(table, first, second) < _MOST_REPEATED:
        return in_order
    names_period = second in _places_named(table, places, PERIOD_NAMES)  # anything, year, anything
    if names_period and _share_of_repeats(table, first, second) == 0:
        return in_order
    return None


def _match_value_before_key(table: ParsedRows, places: list[int]) -> LongColumns | None:
    """Recognise three columns of which only one can be the value, though it is not the last."""
    if len(places) != 3:
        return None
    periods = _places_named(table, places, PERIOD_NAMES)
    keys = [place for place in places if place in periods or table.is_mostly_text(place)]
    if len(keys) != 2 or places[2] not in keys:
        return None
    if _share_of_repeats(table, keys[0], keys[1]) > 0:
        return None
    unit, period = sorted(keys, key=lambda place: place in periods)  # a period comes second
    value = next(place for place in places if place not in keys)
    return LongColumns(row=unit, column=period, value=value)


def _match_first_three(
    table: ParsedRows, places: list[int], options: Options, *, has_doubled_colons: bool
) -> LongColumns | None:
    """Recognise two keys and a value in the first three columns, followed only by timestamps.

    Raise InputError for three bare columns of numbers, which could just as well be a grid.
    """
    columns = LongColumns(*places[:3])
    further = places[3:]
    if len(further) > 1:
        further = [p for p in further if not all(is_blank(row[p]) for row in table.rows)]
    are_timestamps = (table.values[1:, further] > _LEAST_TIMESTAMP).all()
    if not are_timestamps or table.is_mostly_text(columns.value):
        return None
    if options.layout == "triplets":
        return columns
    repeat_limit = _MOST_REPEATED + 1 / len(table.rows)  # one repeat passes in any table
    if _share_of_repeats(table, columns.row, columns.column) >= repeat_limit:
        return None
    format_is_telling = len(further) > 0 or has_doubled_colons
    if format_is_telling or _holds_labels(table, columns.column):
        return columns
    raise InputError(
        "the three columns could be row,column,value triplets or a grid: give --layout "
        f"triplets (or --columns {_spell_columns(table, columns)}) or --layout grid"
    )


def _spell_columns(table: ParsedRows, columns: LongColumns) -> str:
    """Return what to type after --columns: the three names if they will do, or else positions."""
    header = [as_label(cell) for cell in table.rows[0]]

    def has_usable_name(place: int) -> bool:
        name = header[place]
        if "," in name or '"' in name:
            return False
        return bool(table.is_text[0, place]) and header.count(name) == 1

    if all(has_usable_name(place) for place in columns):
        words = [header[place] for place in columns]
    else:
        words = [str(place + 1) for place in columns]
    return shlex.quote(",".join(words))


def _propose_columns(table: ParsedRows) -> Iterator[LongColumns]:
    """Yield two columns of a grid that name each line once, with each column of numbers in turn."""
    places = _places_after_index(table)
    table = _drop_total_lines(table)
    line_count = len(table.rows)
    if line_count < _FEWEST_ROWS_TO_ADVISE:
        return
    for first, second in combinations(places[:_KEY_CANDIDATES], 2):
        if _share_of_repeats(table, first, second) > 0:
            continue
        first_count = len(set(table.cells_below_first_row(first)))
        second_count = len(set(table.cells_below_first_row(second)))
        both_recur = 2 * max(first_count, second_count) <= line_count
        # Among many columns, two can differ on every line by chance. A panel has most pairs.
        has_most_pairs = 2 * line_count >= first_count * second_count
        may_be_chance = len(places) > LONG_WIDTH and not has_most_pairs
        if may_be_chance or not both_recur:
            continue
        for place in places:
            if place in (first, second) or table.is_mostly_text(place):
                continue
            if np.isfinite(table.values[1:, place]).any():
                yield LongColumns(row=first, column=second, value=place)
