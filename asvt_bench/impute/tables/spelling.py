"""Find labels that differ only in case, padding or Unicode form, such as "Oak" and "OAK "."""

import unicodedata
from collections.abc import Iterable
from typing import Any

# What becomes of such labels, in the words of the warning.
KEPT_APART = "are kept apart"
TAKEN_FOR_ONE = "are taken for one"

# The soft hyphen, the characters of no width, and the marks of direction.
_DELETE_INVISIBLE = str.maketrans("", "", "\u00ad\u200b\u200e\u200f\u2060\ufeff")
_MOST_PAIRS_SHOWN = 3


def normalize_spelling(label: str) -> str:
    """Reduce a label to the form that all its variants share."""
    if not label.isascii():
        label = unicodedata.normalize("NFKC", label.translate(_DELETE_INVISIBLE))
    return " ".join(label.casefold().split())


def describe_spelling_variants(labels: Iterable[Any], where: str, fate: str = KEPT_APART) -> str:
    """Word a warning about the labels that are variants of each other, or "" if none are.

    `where` says where the labels stand, such as "the header", and `fate` what becomes of them.
    """
    words = (str(label) for label in labels if isinstance(label, str) and not label.isdecimal())
    first_spellings: dict[str, str] = {}
    pairs = []
    for word in dict.fromkeys(words):
        first = first_spellings.setdefault(normalize_spelling(word), word)
        if first != word:
            pairs.append((first, word))
    if not pairs:
        return ""

    shown = [_format_pair(first, variant) for first, variant in pairs[:_MOST_PAIRS_SHOWN]]
    if len(pairs) > _MOST_PAIRS_SHOWN:
        shown.append("...")
    return f"in {where}, labels that differ only in case or spelling {fate}: {'; '.join(shown)}"


def _format_pair(first: str, variant: str) -> str:
    """Quote two spellings, with escapes if they would otherwise look the same."""
    if unicodedata.normalize("NFC", first) == unicodedata.normalize("NFC", variant):
        return f"{first!a} and {variant!a}"
    return f"{first!r} and {variant!r}"
