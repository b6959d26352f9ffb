"""Labels that differ only in case, padding or Unicode form."""

import unicodedata
from collections.abc import Iterable
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_SHOWN = 3
APART, AS_ONE = "are kept apart", "are taken for one"


def folded(text: str) -> str:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    return " ".join(text.casefold().split())


def twins(labels: Iterable[Any], where: str, fate: str = APART) -> str:
    """What to say of them, if there are any."""
    firsts: dict[str, str] = {}
    names = dict.fromkeys(str(n) for n in labels if isinstance(n, str) and not n.isdecimal())
    pairs = [(first, n) for n in names if (first := firsts.setdefault(folded(n), n)) != n]
    shown = [
        " and ".join(map(repr if len({*map(_composed, pair)}) > 1 else ascii, pair))
        for pair in pairs[:_SHOWN]
    ]
    listed = "; ".join(shown + ["..."] * (len(pairs) > _SHOWN))
    return listed and f"in {where}, labels that differ only in case or spelling {fate}: {listed}"


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
