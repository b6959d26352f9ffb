"""What a solver declares about itself, and so which problems it can take."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Any

from asvt_bench.errors import InputError, require_memory

DENSE_BYTES_PER_ENTRY = 64.0  # eight arrays in double precision


class OnComplex(Enum):
    """What a solver does with complex values."""

    REFUSES = auto()
    EMBEDDED = auto()
    """It runs on their real form, at twice the rank."""
    NATIVE = auto()
    """It computes with complex numbers."""


@dataclass(frozen=True)
class SolverTraits:
    """A solver's name and its declarations. Each is off unless the solver says otherwise."""

    name: str
    _: KW_ONLY

    # What it is told, besides the measurements.
    needs_rank: bool = False
    """It must be told the rank, as its option `rank`."""
    finds_rank: bool = False
    """It searches for the rank, unless its option `rank` gives one."""
    needs_bound: bool = False
    """It is told a bound on the share of outliers, as its option `bound`."""

    # Which problems it takes.
    entries_only: bool = False
    """It takes sampled entries alone, and no general map."""
    dense: bool = False
    """It forms n1 x n2 arrays, which must fit in memory."""
    on_complex: OnComplex = OnComplex.REFUSES
    structures: tuple[str, ...] = ()
    """The structures that it can use, as its option `structure`."""
    is_specialist: bool = False
    """It takes only problems that have one of those structures."""

    # How it is run and stopped.
    needs_double_precision: bool = False
    """It needs double precision at any tolerance."""
    always_scaled: bool = False
    """It scales the rows and columns itself."""
    centres_tolerance: bool = False
    """Its `tol` refers to the variation about the row or column means."""
    stops_itself: bool = False
    """It decides when it has converged, so a small residual does not stop it."""
    has_own_rule: bool = False
    """It may also end by its paper's stopping rule, as a user's solver may."""
    overshoots: bool = False
    """Its rank can grow until it interpolates the samples. It is then stopped as stalled."""
    has_later_stages: bool = False
    """Hard problems take it through other code than easy ones, so a warm-up needs both."""

    # What its result says.
    is_automatic: bool = False
    """It chooses its model, as `asvt_auto` does: it finds the outliers, states its error, gives
    intervals, and can use a table's times and units.
    """
    is_robust: bool = False
    """Its large residuals are what it takes for outliers."""
    reports: tuple[str, ...] = ()
    """The names in its `Iterate.values`."""

    # For a solver that a user wrote.
    is_user_solver: bool = False
    """It is a user's solver: options that we do not know are passed on unchecked."""
    keywords: frozenset[str] | None = frozenset()
    """The keywords that the user's function takes, or None if it takes any."""

    def takes_keyword(self, keyword: str) -> bool:
        """Tell whether the user's function takes this keyword. False for a built-in solver."""
        return self.keywords is None or keyword in self.keywords

    def declared_structure(self, options: Mapping[str, Any]) -> str | None:
        """Return the structure that the options declare, if this solver can use it.

        Any other value gives None, since a user's function may mean something else by that word.
        """
        structure = options.get("structure")
        if isinstance(structure, str) and structure in self.structures:
            return structure
        return None

    def is_told_rank(self, options: Mapping[str, Any]) -> bool:
        """Tell whether a solve with these options knows the rank in advance."""
        if self.needs_rank:
            return True
        return self.finds_rank and options.get("rank") is not None

    def reason_to_refuse(
        self,
        shape: tuple[int, int],
        entries: bool = True,
        is_complex: bool = False,
        structure: str | None = None,
    ) -> str | None:
        """Say why this solver cannot take such a problem, or return None if it can.

        `entries` is true for sampled entries, and false for a general map.
        """
        if is_complex and self.on_complex is OnComplex.REFUSES:
            advice = ". If it can, declare `complex: true`" if self.is_user_solver else ""
            return f"{self.name} takes no complex values{advice}"
        if self.is_specialist and structure not in self.structures:
            return f"{self.name} takes only problems of the structure {self.structures[0]}"
        if self.entries_only and not entries:
            return f"{self.name} takes only sampled entries, not general measurements"
        if self.dense:
            try:
                self.require_dense_memory(shape)
            except InputError as error:
                return str(error)
        return None

    def require_dense_memory(self, shape: tuple[int, int]) -> None:
        """Refuse a shape whose dense arrays would not fit in memory."""
        n1, n2 = shape
        require_memory(DENSE_BYTES_PER_ENTRY * n1 * n2, f"{self.name} on {n1}x{n2}")
