"""A signal, as one column or row, whose Hankel matrix has a low rank: a sum of damped tones."""

import numpy as np

from asvt_bench.auto.structures.base import Lines, Structure
from asvt_bench.auto.structures.fitting.tones import Tones
from asvt_bench.errors import InputError
from asvt_bench.impute.tables.naming import listing
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.operators import Operator, Sampling

EVEN = 0.15  # steps may differ by this share, as the months do


def _require_signal(n1: int, n2: int) -> None:
    if (n1 > 1) == (n2 > 1):
        raise InputError(f"the structure hankel takes one signal, in one dimension, not {n1}x{n2}")


class Hankel(Structure):
    is_low_rank = False

    def require(self, A: Operator) -> None:
        if not isinstance(A, Sampling):
            raise InputError("the structure hankel is for complete(), with samples of a signal")
        _require_signal(*A.shape)

    def framed(
        self, observed: Observations, wanted: Lines, table: TypedTable | None
    ) -> tuple[Observations, Lines]:
        """A column of times is no part of the signal."""
        if table is not None:
            wanted = [wanted[0], (table := table.with_titles()).amounts(but=table.keys)]
        _require_signal(int(wanted[0].sum()), int(wanted[1].sum()))
        side = int(wanted[0].sum() == 1)
        if table is not None and table.axes and (axis := table.axes[side]).ordered:
            steps = np.diff(axis.times[wanted[side]])
            if len(uneven := np.flatnonzero(~np.isclose(steps, np.median(steps), EVEN, 0))):
                where = listing(("row", "column")[side], table.labels[side], uneven[:1] + 1)
                raise InputError(
                    f"the structure hankel needs evenly spaced times, and the step to {where} "
                    "differs: give each missing sample a line of its own"
                )
        return observed.with_lines(*wanted), wanted

    def parametrised(self, A: Operator, b: np.ndarray) -> tuple[Tones, np.ndarray, np.ndarray]:
        assert isinstance(A, Sampling)
        return Tones.zero((A.rows + A.cols).astype(int), A.shape, b), b, np.arange(A.size)
