"""Find which rows and columns of a sheet are the table, among titles, notes and empty margins."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.impute.files.numbers import is_word
from asvt_bench.impute.files.sheet import Sheet, are_blank, is_blank

_MOST_REMARKS = 20  # the rows below the title in which the header is looked for
_ROWS_TO_SHOW_A_WORD = 50  # a sheet with no word in as many rows is taken for a bare matrix


def drop_left_margin(sheet: Sheet) -> Sheet:
    """Drop the empty columns to the left of a workbook's table, which need not start in column A.

    A sheet without words keeps them, since they may be columns with nothing observed.
    """
    if not sheet.is_workbook:
        return sheet
    if not any(is_word(cell) for row in sheet.rows[:_ROWS_TO_SHOW_A_WORD] for cell in row):
        return sheet
    margin = 0
    while all(is_blank(row[margin]) for row in sheet.rows):
        margin += 1
    if margin == 0:
        return sheet
    return replace(sheet, rows=[row[margin:] for row in sheet.rows])


def isolate_table_rows(sheet: Sheet, skip: int) -> tuple[list[int], int]:
    """Return the indices of the sheet's rows that belong to the table, and the table's width.

    The first `skip` rows are passed over. The table's rows are made equally long, in place.
    """
    rows = sheet.rows
    # A line of bare delimiters may be a row with nothing observed, but an empty line is none.
    table_rows = [n for n in range(skip, len(rows)) if len(rows[n]) > 1 or not are_blank(rows[n])]
    nonblank_rows = [n for n in table_rows if not are_blank(rows[n])]
    if not nonblank_rows:
        raise InputError("it holds no data")
    contents = [rows[n] for n in nonblank_rows]
    width = _commonest_length(contents)

    title_count = _count_title_rows(contents, width)
    top_row = contents[title_count]
    # The table begins at `top_row`, except that above a bare matrix a blank row is one of its rows.
    is_bare_matrix = title_count == 0 and not any(is_word(cell) for cell in top_row)
    if not is_bare_matrix:
        table_rows = [n for n in table_rows if n >= nonblank_rows[title_count]]
    while len(table_rows) > 1 and _ends_in_footnote(rows, table_rows, width):
        table_rows.pop()
    if width == 1:  # here an empty line is a missing value
        start = table_rows[0] if title_count > 0 or is_word(top_row[0]) else skip
        table_rows = list(range(start, len(rows)))

    is_header_one_cell_short = len(top_row) == width - 1 and _are_words(top_row)
    if is_header_one_cell_short:
        _lengthen_header(top_row, contents[title_count + 1 :])
    _equalise_rows(sheet, table_rows, width)
    return table_rows, width


def _equalise_rows(sheet: Sheet, table_rows: list[int], width: int) -> None:
    """Give each of the table's rows this width, in place."""
    for n in table_rows:
        if len(sheet.rows[n]) != width:
            sheet.rows[n] = _resize_row(sheet.rows[n], width, row_number=n + 1)


def _are_words(cells: Sequence[Any]) -> bool:
    return all(is_word(cell) for cell in cells)


def _commonest_length(rows: list[list[Any]]) -> int:
    """Return the length that most rows have. Of two that are equally common, the greater wins."""
    counts = Counter(len(row) for row in rows)
    return max(counts, key=lambda length: (counts[length], length))


def _is_note(row: Sequence[Any], width: int) -> bool:
    """Tell whether a row begins with words and is too short to be part of the table."""
    is_lone_cell = len(row) == 1 and width > 1
    is_short = is_lone_cell or len(row) < width - 1  # a header may lack just its corner
    if not is_short or not is_word(row[0]):
        return False
    return len(row) <= 2 or is_word(row[1])


def _is_title(row: Sequence[Any], next_row: Sequence[Any], width: int) -> bool:
    """Tell whether a row at the top is a title.

    A spreadsheet pads its title to the table's width, so that it looks like a labelled row with
    no value. The next row tells the two apart.
    """
    if _is_note(row, width):
        return True
    filled = [cell for cell in row if not is_blank(cell)]
    if not is_word(filled[0]):
        return False
    is_mostly_blank = len(filled) <= 2 and width > 2
    if is_mostly_blank and _are_words(next_row[1:width]):
        return True  # it stands over a header
    fills_only_first_cell = len(filled) == 1 and not is_blank(row[0])
    if width == 1 or not fills_only_first_cell:
        return False
    next_is_labelled_data = is_word(next_row[0]) and not any(is_word(cell) for cell in next_row[1:])
    return not next_is_labelled_data


def _count_title_rows(rows: list[list[Any]], width: int) -> int:
    """Count the titles and remarks above the table. None of the `rows` is blank."""
    count = 0
    while count + 1 < len(rows) and _is_title(rows[count], rows[count + 1], width):
        count += 1
    return count + _count_remarks(rows[count : count + _MOST_REMARKS], width)


def _count_remarks(rows: list[list[Any]], width: int) -> int:
    """Count the leading rows of one or two cells, if a header follows them. Otherwise return 0.

    A workbook pads such remarks too, so it is the cells that are not blank that count.
    """
    most_cells_in_remark = 2 if width >= 4 else 1
    for count, row in enumerate(rows):
        filled = [cell for cell in row if not is_blank(cell)]
        if len(filled) > most_cells_in_remark:
            is_header = _are_words(filled[1:])
            return count if is_header else 0
        if not is_word(filled[0]):
            break
    return 0


def _ends_in_footnote(rows: list[list[Any]], table_rows: list[int], width: int) -> bool:
    """Tell whether the last of the `table_rows` is a note, and not a row that was cut short."""
    last_row = rows[table_rows[-1]]
    if not _is_note(last_row, width):
        return False
    is_label_and_number = len(last_row) == 2 and not is_word(last_row[1])
    adjoins_table = table_rows[-1] == table_rows[-2] + 1
    if is_label_and_number and adjoins_table:
        return ":" in str(last_row[0])
    return True


def _lengthen_header(header: list[Any], rows_below: list[list[Any]]) -> None:
    """Add the blank cell that a header lacks if it is one cell shorter than the rows below it."""
    if all(is_blank(row[-1]) for row in rows_below):
        header.append("")  # a delimiter ends each of the other lines
    else:
        header.insert(0, "")  # R leaves out the corner


def _resize_row(row: list[Any], width: int, *, row_number: int) -> list[Any]:
    """Pad a blank row, or cut blank cells off a long one. Refuse any other row."""
    has_blank_excess = len(row) > width and are_blank(row[width:])
    if not has_blank_excess and not are_blank(row):
        raise InputError(
            f"row {row_number} has {len(row)} cells where the others have {width}: correct it, "
            f"or give --delimiter if that was missed, or --skip {row_number} if the table is below"
        )
    return (row + [""] * width)[:width]
