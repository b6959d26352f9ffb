"""The look that all figures share, and each solver's colour, marker and label.

A solver is shown by its name or by the user's label for it, and then any marks in brackets: "niht
(told the rank)". Where there is little room, a sign such as † stands for a mark, and a key explains
it.
"""

import textwrap
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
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
COLUMN_INCHES = 3.3  # with the margins, one column of a two-column paper
PAGE_INCHES = 6.8  # with the margins, both columns
_LEGEND_INCHES = 0.4  # the height that a figure has beyond its panels
_NOTE_CHARACTERS_PER_INCH = 17
LEGEND_BELOW: Any = {"loc": "outside lower center"}

# Okabe and Ito's colour-blind-safe palette; markers repeat the distinction for print.
_BUILT_IN_STYLES = {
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
    "lmafit": ("#1177AA", "P"),
    "factored_gd": ("#BB5566", "s"),
    "svp": ("#CC6600", "o"),
    "cgiht": ("#44BB99", "<"),
    "optspace": ("#EE8866", "p"),
    "optspace_printed": ("#663333", "v"),
    "fpc": ("#3388AA", "d"),
    "fpca": ("#4477AA", "*"),
    "apg": ("#228833", "^"),
    "pcp_printed": ("#AA3377", "o"),
    "svt_noisy": ("#AAAA00", "D"),
    "fiht": ("#0077BB", "s"),
    "wirtinger_flow": ("#EE99AA", "o"),
    "smacof": ("#666633", "^"),
}
# Six colours and five markers: thirty of the users' solvers before a pair repeats.
_USER_COLOURS = ("#000000", "#882255", "#117733", "#DDAA33", "#004488", "#663300")
_USER_MARKERS = "X*hP^"
# While a run's figure is drawn, those of its solvers that have no built-in style.
_user_solvers: ContextVar[Sequence[str]] = ContextVar("user_solvers", default=())
# While a run is presented, the labels that its user has given, by solver.
_labels: ContextVar[Mapping[str, str]] = ContextVar("labels")

CHOSEN_RANK = " (rank chosen on held-out cells)"
TOLD_RANK = " (told the rank)"
TOLD_BOUND = " (told the rank and an outlier bound)"
_SIGN_OF_MARK = {TOLD_RANK: "†", TOLD_BOUND: "‡", CHOSEN_RANK: "§"}


def abbreviate_marks(text: str) -> str:
    """Replace each long mark with its sign: "niht (told the rank)" becomes "niht†"."""
    for mark, sign in _SIGN_OF_MARK.items():
        text = text.replace(mark, sign)
    return text


def explain_marks(text: str) -> str:
    """Write the key to the signs of the marks that occur in `text`, as in "† told the rank."."""
    explanations = []
    for mark, sign in _SIGN_OF_MARK.items():
        if mark in text:
            explanations.append(f"{sign} {mark.strip(' ()')}.")
    return " ".join(explanations)


def mark_language(name: str, language: str | None) -> str:
    """Mark a solver's name with its language, since times differ across them. None is Python."""
    return f"{name} ({language})" if language else name


def plain_name(label: str) -> str:
    """Strip a solver's label of its marks."""
    return label.partition(" (")[0]


def solver_label(name: str) -> str:
    """Put a solver's label in place of its name, if it has one. Its marks follow as they are."""
    solver = plain_name(name)
    return _labels.get({}).get(solver, solver) + name.removeprefix(solver)


@contextmanager
def labelling_solvers(labels: Mapping[str, str]) -> Iterator[None]:
    """Have `solver_label` use these labels, by solver, within this context."""
    token = _labels.set(labels)
    try:
        yield
    finally:
        _labels.reset(token)


def escape_math(text: str) -> str:
    """Make Matplotlib print a user's text as it is: not as mathematics, and not hidden."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def solver_colour(name: str) -> str:
    """Return the colour in which a solver is drawn."""
    return str(solver_line_style(name)["color"])


def solver_line_style(name: str) -> dict[str, Any]:
    """Return the colour, marker and label of a solver's line, as keywords for `Axes.plot`."""
    solver = plain_name(name)
    if solver in _BUILT_IN_STYLES:
        line_colour, marker = _BUILT_IN_STYLES[solver]
    else:
        line_colour, marker = _choose_user_style(solver)
    return {"color": line_colour, "marker": marker, "label": solver_label(name)}


def _choose_user_style(solver: str) -> tuple[str, str]:
    """Choose a colour and a marker by the solver's place in its run, or else by its name's hash."""
    user_solvers = _user_solvers.get()
    index = user_solvers.index(solver) if solver in user_solvers else zlib.crc32(solver.encode())
    return _USER_COLOURS[index % len(_USER_COLOURS)], _USER_MARKERS[index % len(_USER_MARKERS)]


def bind_solvers(
    solvers: Sequence[str], labels: Mapping[str, str], draw: Any
) -> Callable[[], Figure]:
    """Wrap the function `draw`, so that it has these labels, and a style for each user's solver.

    The styles go by the order of `solvers`, and so are the same in every figure of a run.
    """

    def draw_with_solvers() -> Figure:
        token = _user_solvers.set([name for name in solvers if name not in _BUILT_IN_STYLES])
        try:
            with labelling_solvers({name: escape_math(label) for name, label in labels.items()}):
                return draw()
        finally:
            _user_solvers.reset(token)

    return draw_with_solvers


def create_panels(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (3.6, 3.0), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Create a figure with a grid of panels, and return it with the panels, row by row.

    `size` is one panel's width and height in inches. `shared` may hold `sharex` and `sharey`.
    """
    width, height = size
    figure = Figure((width * columns, height * rows + _LEGEND_INCHES), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **shared)
    return figure, list(grid.flat)


def label_rows(figure: Figure, panel: Axes, solvers: Sequence[str], note: str = "") -> None:
    """Name a solver on each row from the top, and put `note` and a key to their marks below."""
    labels = [solver_label(name) for name in solvers]
    panel.set_yticks(range(len(solvers)), [abbreviate_marks(label) for label in labels])
    panel.set_ylim(len(solvers) - 0.5, -0.5)
    footnote = f"{note} {explain_marks(''.join(labels))}".strip()
    if footnote:
        line_length = int(_NOTE_CHARACTERS_PER_INCH * figure.get_figwidth())
        figure.supxlabel(textwrap.fill(footnote, line_length), fontsize=7.5)


def add_legend_below(figure: Figure, axes: Iterable[Axes], columns: int = 4) -> None:
    """Add one legend for all the panels below them, clear of the data."""
    handle_of_label: dict[str, Any] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        handle_of_label.update(zip(labels, handles, strict=True))
    if handle_of_label:
        figure.legend(
            handle_of_label.values(), handle_of_label.keys(), ncols=columns, **LEGEND_BELOW
        )
