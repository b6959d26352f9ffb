"""Arrow columns of every type that users' tables have, with the values that conversions spoil."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa
from helpers import low_rank

ROWS = 24
WORDS = ["NA", "None", "null", "", "INF", "nan", " a", "b, c", 'say "d"', "é\nf", "01234", "1e5"]
NANOSECONDS = 1_700_000_000_123_456_789  # a time stamp that neither a float nor a datetime holds
MILLISECONDS_A_DAY = 86_400_000


def _from_ticks(ticks, time_type):
    return pa.array(ticks, f"int{time_type.bit_width}").cast(time_type)


# Each makes a column from an array `k` of whole numbers below ROWS, one for each row.
# Few distinct numbers make a column of levels, and many make one of labels.
TYPES = {
    "float64": lambda k: pa.array(np.sqrt(k + 2.0)),
    "float32": lambda k: pa.array(np.sqrt(k + 2.0), pa.float32()),
    "int8": lambda k: pa.array(127 - k**2 % 200, pa.int8()),
    "int64": lambda k: pa.array(k**3),
    "long int64": lambda k: pa.array(795_893_914_960_317_301 + 2 * k),
    "long uint64": lambda k: pa.array([2**64 - 1 - int(n) for n in k], pa.uint64()),
    "decimal": lambda k: pa.array([Decimal(int(n) ** 2) / 100 for n in k], pa.decimal128(3, 2)),
    "long decimal": lambda k: pa.array(
        [int(n) + Decimal("0.12345678901234567890123") for n in k], pa.decimal128(30, 24)
    ),
    "bool": lambda k: pa.array(k % 2 == 0),
    "words": lambda k: pa.array([WORDS[n % len(WORDS)] for n in k]),
    "digits": lambda k: pa.array([f"{n * 617:05}" for n in k], pa.large_string()),
    "dictionary": lambda k: pa.DictionaryArray.from_arrays(
        pa.array(k % 3, pa.int8()), ["z", "NA", "a", "unused"], ordered=True
    ),
    "bytes": lambda k: pa.array([bytes([255, n]) for n in k]),
    "date32": lambda k: pa.array([dt.date(1880 + 9 * int(n), 2, 3) for n in k]),
    "date64": lambda k: _from_ticks(MILLISECONDS_A_DAY * (19_000 + k), pa.date64()),
    "nanoseconds": lambda k: _from_ticks(NANOSECONDS + k, pa.timestamp("ns")),
    "zoned": lambda k: _from_ticks(NANOSECONDS + 10**12 * k, pa.timestamp("ns", "Asia/Tokyo")),
    "time": lambda k: _from_ticks(10**12 + 1 + k, pa.time64("ns")),
    "duration": lambda k: _from_ticks(10**12 + 1 + k, pa.duration("ns")),
    "list": lambda k: pa.array([[int(n), 1] for n in k]),
    "struct": lambda k: pa.array([{"a": int(n), "b": "x"} for n in k]),
}


def arrow_table(kinds, seed):
    """Make a table of four float columns and one column of each of these TYPES, shuffled.

    The first column is always "x0", with one missing cell. Any other may have missing cells too.
    """
    rng = np.random.default_rng(seed)
    truth, _ = low_rank(ROWS, 4, 1, 1, seed)
    columns = {f"x{n}": pa.array(values) for n, values in enumerate(truth.T)}
    for kind in kinds:
        n_distinct = rng.choice([4, ROWS])
        columns[kind] = TYPES[kind](rng.integers(n_distinct, size=ROWS))

    names = ["x0", *rng.permutation(list(columns)[1:])]
    draws = rng.random((len(names), ROWS))
    missing_shares = rng.choice([0, 0.15, 0.15], (len(names), 1))
    missing = draws < missing_shares
    rows = np.arange(ROWS)
    missing[0] = rows == 5

    with_nulls = {}
    for name, mask in zip(names, missing, strict=True):
        with_nulls[str(name)] = columns[name].take(pa.array(rows, mask=mask))
    return pa.table(with_nulls)
