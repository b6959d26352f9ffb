"""The data that a user gave to `complete`, kept so that a filled copy of it can be given back."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.impute.estimate import Estimate
from asvt_bench.impute.tables.arrays import fill_array_copy
from asvt_bench.impute.tables.frames import Frame
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.precision import Precision
from asvt_bench.impute.tables.reading import to_typed_table
from asvt_bench.impute.tables.table import TypedTable


@dataclass(frozen=True)
class UserData:
    """A user's table, what was observed in it, and the fills of its categorical columns."""

    data: Any
    """The typed table. After unpickling, the user's own frame or matrix, which is typed anew."""
    observed: Observations
    """The cells that were fitted."""
    all_observed: Observations | None
    """Every observed cell, if some were kept from the fit."""
    levels: Mapping[int, np.ndarray]
    """For each categorical column, every row's code, with the missing ones filled in."""
    text: tuple[Any, ...] = ()
    """The names of the columns that are to be typed as text."""
    numbers: tuple[Any, ...] = ()
    """The names of the columns that are to be typed as amounts."""

    @cached_property
    def table(self) -> TypedTable:
        """The data as a typed table. Data that was typed for the fill is returned as it is."""
        return to_typed_table(self.data, text=self.text, numbers=self.numbers, panel=False)

    def find_precision(self, estimate: Estimate) -> Precision:
        """Find how finely each column's observed values are given."""
        if np.iscomplexobj(estimate.left):
            raise InputError("complex values are not rounded")
        is_list_of_entries = scipy.sparse.issparse(self.table.matrix)
        return Precision.from_observations(self.observed, estimate.bounds, is_list_of_entries)

    def fill(self, estimate: Estimate, *, rounds: bool = False) -> Any:
        """Return a copy of the data, in its own type, with the estimate in its missing cells."""
        table = self.table
        rows, cols = np.indices(estimate.shape, sparse=True)
        matrix = estimate.apply_settled(estimate.to_matrix(), rows, cols)
        if rounds:
            matrix = self.find_precision(estimate).round_like_columns(matrix)
        if isinstance(table.source, Frame):
            return table.source.fill_copy(table.make_fills(matrix, self.levels))
        # The observed values come from our own record, since the user's array may have changed.
        observed = self.observed if self.all_observed is None else self.all_observed
        source = table.matrix if table.source is None else table.source
        return fill_array_copy(source, observed.dense(), matrix)
