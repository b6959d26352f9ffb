"""What the user can say about a file, to settle what its content leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from asvt_bench.errors import InputError
from asvt_bench.impute.files.sheet import as_label

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
DOUBLED_COLONS = "::"  # the one delimiter of more than one character
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_MOST_NAMES_SHOWN = 20  # of a header, in a message


@dataclass(frozen=True)
class Options:
    """How to read a file. For a field that is None, the readers tell it from the file or refuse."""

    layout: str | None = None
    """Either "grid" or "triplets"."""
    header: bool | None = None
    """Whether the first row names the columns."""
    label_columns: int | None = None
    """How many leading columns label the rows."""
    skip: int = 0
    """How many rows above the table to pass over."""
    delimiter: str | None = None
    decimal: str | None = None
    """The decimal mark: "." or ","."""
    encoding: str | None = None
    missing: tuple[str, ...] = ()
    """Texts that mark a missing cell, besides the usual ones."""
    name: str | None = None
    """The sheet, array or variable to read."""
    stays_sparse: bool = False
    """The caller forms no dense matrix, so only a sparse file's entries count to the limit."""
    columns: tuple[str, ...] | None = None
    """A long table's row, column and value, by name or by position from 1."""
    text: tuple[str, ...] = ()
    """Columns to take for text, whatever they hold."""
    progress: bool = False
    """Whether to show that a large file is being read."""
    numbers: tuple[str, ...] = ()
    """Columns to take for amounts, though they look like codes."""
    panel: tuple[str, ...] | None = None
    """A long panel's unit and period. It is empty if the user says that the table is no panel."""

    @classmethod
    def from_words(cls, **words: Any) -> Self:
        """Build checked options from the spellings of the command line and of YAML files.

        The keywords are the fields, but a delimiter may be named ("tab"), the decimal mark is
        "point" or "comma", and the panel may be ("none",).
        """
        columns = words.get("columns")
        layout = words.get("layout")
        words["delimiter"] = _parse_delimiter(words.get("delimiter"))
        if columns is not None and (len(columns) != 3 or layout == "grid"):
            raise InputError(
                "--columns takes three, as in --columns user,item,rating, and no --layout grid"
            )
        is_long = columns is not None or layout == "triplets"
        words["panel"] = _parse_panel(words.get("panel"), is_long=is_long)
        words["decimal"] = _DECIMAL_MARKS.get(words.get("decimal", ""))
        return cls(**words)


def _parse_delimiter(word: str | None) -> str | None:
    if word is None:
        return None
    delimiter = DELIMITERS.get(word, word)
    if len(delimiter) != 1 and delimiter != DOUBLED_COLONS:
        raise InputError(f"--delimiter must be one character or one of {', '.join(DELIMITERS)}")
    return delimiter


def _parse_panel(words: tuple[str, ...] | None, *, is_long: bool) -> tuple[str, ...] | None:
    """Check the words of --panel. `is_long` says that other options ask for triplets."""
    if words is None:
        return None
    if words == ("none",):
        return ()
    names_two_columns = len(words) == 2 and words[0] != words[1]
    if is_long or not names_two_columns:
        raise InputError(
            "--panel takes two columns, as in --panel country,year, and no --columns or triplets"
        )
    return words


def find_column(option: str, word: str, header: Sequence[Any], width: int) -> int:
    """Return the index of the column that the user means by `word`: a name, or a position from 1.

    `option`, such as "--text", is for the error message. `header` is empty if there is none.
    """
    names = [as_label(cell) for cell in header]
    if word in names:
        return names.index(word)
    if word.isdecimal() and 1 <= int(word) <= width:
        return int(word) - 1
    choices = f"a position from 1 to {width}"
    if any(names):
        choices = f"one of {names[:_MOST_NAMES_SHOWN]}, or {choices}"
    raise InputError(f"{option}: there is no column {word!r}: give {choices}")


def choose_name(kind: str, names: list[str], likely: list[str], requested: str | None) -> str:
    """Choose the one sheet, array or variable to read, in a file that may hold several.

    It is the one `requested` with --name, or else the only one that is `likely` to be a matrix.
    `kind` is what the format calls them, for the error messages.
    """
    if requested is not None:
        if requested not in names:
            raise InputError(f"there is no {kind} {requested!r}: choose from {names} with --name")
        return requested
    if not likely:
        raise InputError(f"no {kind} holds a matrix of numbers; there are {names}")
    if len(likely) > 1:
        raise InputError(f"several {kind}s could be the matrix: choose from {likely} with --name")
    return likely[0]
