"""A number as a paper prints it: its value, and how much its last digit leaves in doubt."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from asvt_bench.errors import InputError

DNC = "DNC"  # printed where a method did not converge
_TIMES_TEN = re.compile(r"\s*[×x*·]\s*10\^?[{(]?([+-]?\d+)[})]?$")
_SUPERSCRIPTS_AND_MINUS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\N{MINUS SIGN}–", "0123456789---")


@dataclass(frozen=True)
class Printed:
    """A published value. DNC is infinite."""

    value: float
    rounding: float = 0.0
    """Half a unit of its last digit."""

    @classmethod
    def from_text(cls, text: str) -> "Printed":
        """Read "117", "1.64e-4", "1.64 × 10^-4", "12%" or "DNC". Raises InputError."""
        if text.upper() == DNC:
            return cls(math.inf)
        plain = _TIMES_TEN.sub(r"e\1", text.translate(_SUPERSCRIPTS_AND_MINUS))
        try:
            decimal = Decimal(plain.removesuffix("%"))
            if plain.endswith("%"):
                decimal = decimal.scaleb(-2)
            value = float(decimal)
        except (InvalidOperation, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{text!r} is not a number")
        last_digit = Decimal(1).scaleb(int(decimal.as_tuple().exponent))
        return cls(value, float(last_digit) / 2)

    @property
    def is_dnc(self) -> bool:
        return math.isinf(self.value)


def read_successes(text: str) -> tuple[int, int]:
    """Read a count of successes and one of trials, as in "35/50". Raises InputError."""
    match = re.fullmatch(r"(\d+)\s*(?:/|of)\s*(\d+)", text)
    if match is None or not 0 <= int(match[1]) <= int(match[2]) or int(match[2]) == 0:
        raise InputError(f"{text!r} is not a number of successes among trials, such as 35/50")
    return int(match[1]), int(match[2])
