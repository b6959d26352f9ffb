"""One look for every figure, and one colour for each solver."""

import textwrap
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

RC_PARAMS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "figure.dpi": 160,
    "savefig.dpi": "figure",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "pdf.fonttype": 42,
}
MARGIN_INCHES = 0.1
COLUMN_INCHES, PAGE_INCHES = 3.3, 6.8  # with the margins, the widths of a two-column paper
BELOW: Any = {"loc": "outside lower center"}

# Okabe and Ito's colour-blind-safe palette; markers repeat the distinction for print.
_LOOKS = {
    "asvt": ("#0072B2", "o"),
    "asvt_printed": ("#56B4E9", "v"),
    "svt": ("#E69F00", "s"),
    "asvt_auto": ("#009E73", "D"),
    "srf": ("#CC79A7", "^"),
    "nuclear": ("#D55E00", "P"),
    # Paul Tol's muted and light colours, for the baselines.
    "soft_impute": ("#999933", "p"),
    "niht": ("#888888", "<"),
    "scaled_asd": ("#CC6677", ">"),
    "lrgeomcg": ("#BBCC33", "d"),
    "r2rils": ("#AA4499", "H"),
    "matrix_irls": ("#332288", "8"),
    # And his vibrant ones.
    "pursuit": ("#EE7733", "*"),
    "gnmr": ("#33BBEE", "h"),
    "rgnmr": ("#CC3311", "X"),
    "varpro": ("#EE3377", "s"),
    "pcp": ("#555555", "v"),
    "als": ("#6699CC", "^"),
    "scaled_gd": ("#997700", "o"),
    "acc_alt_proj": ("#994455", "D"),
    "fiht": ("#0077BB", "s"),
    "wirtinger_flow": ("#EE99AA", "o"),
    "smacof": ("#666633", "^"),
}
# Six colours and five markers: thirty of the users' solvers before a pair repeats.
_GUEST_COLOURS = ("#000000", "#882255", "#117733", "#DDAA33", "#004488", "#663300")
_GUEST_MARKERS = "X*hP^"
_guests: ContextVar[Sequence[str]] = ContextVar("guests", default=())
CHOSEN_RANK = " (rank chosen on held-out cells)"
TOLD_RANK = " (told the rank)"
TOLD_BOUND = " (told the rank and an outlier bound)"
_SIGNS = {TOLD_RANK: "†", TOLD_BOUND: "‡", CHOSEN_RANK: "§"}


def signed(text: str) -> str:
    """With a sign for each long mark, where there is little room. `key_to` explains them."""
    for mark, sign in _SIGNS.items():
        text = text.replace(mark, sign)
    return text


def key_to(text: str) -> str:
    return " ".join(f"{sign} {mark[2:-1]}." for mark, sign in _SIGNS.items() if mark in text)


def in_language(name: str, language: str | None) -> str:
    """Times differ across languages, so any but Python is shown."""
    return f"{name} ({language})" if language else name


def plain_name(label: str) -> str:
    return label.partition(" (")[0]


def solver_label(name: str) -> str:
    if plain_name(name) != "asvt_auto":
        return name
    return name.replace("(", "(ours, ") if "(" in name else f"{name} (ours)"


def colour(name: str) -> str:
    return str(look(name)["color"])


def look(name: str) -> dict[str, Any]:
    """Keyword arguments that draw a solver's line."""
    plain = plain_name(name)
    guests = _guests.get()
    place = guests.index(plain) if plain in guests else zlib.crc32(plain.encode())
    guest = _GUEST_COLOURS[place % len(_GUEST_COLOURS)], _GUEST_MARKERS[place % len(_GUEST_MARKERS)]
    shade, marker = _LOOKS.get(plain, guest)
    return {"color": shade, "marker": marker, "label": solver_label(name)}


def with_guests(solvers: Sequence[str], draw: Any) -> Callable[[], Figure]:
    """Each of a run's solvers that has no look of ours gets its own, the same in every figure."""

    def drawn() -> Figure:
        token = _guests.set([name for name in solvers if name not in _LOOKS])
        try:
            return draw()
        finally:
            _guests.reset(token)

    return drawn


def panels(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (3.6, 3.0), **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure((size[0] * columns, size[1] * rows + 0.4), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def label_rows(figure: Figure, panel: Axes, solvers: Sequence[str], note: str = "") -> None:
    """Names a solver on each row, from the top."""
    labels = list(map(solver_label, solvers))
    panel.set_yticks(range(len(solvers)), map(signed, labels))
    panel.set_ylim(len(solvers) - 0.5, -0.5)
    if key := f"{note} {key_to(''.join(labels))}".strip():
        figure.supxlabel(textwrap.fill(key, int(17 * figure.get_figwidth())), fontsize=7.5)


def legend_below(figure: Figure, axes: Iterable[Axes], columns: int = 4) -> None:
    """One legend for all panels, clear of the data."""
    entries: dict[str, Any] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries.keys(), ncols=columns, **BELOW)
