"""A `Section`: the text, tables, plots and verdicts that an experiment or a benchmark has to show.

A section is printed to the terminal, saved as files in the run's folder, and put on the report's
page.
"""

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from asvt_bench.report.latex import Layout, to_latex
from asvt_bench.report.style import MARGIN_INCHES, RC_PARAMS
from asvt_bench.report.tables import to_markdown

FIGURE_FORMATS = ("png", "pdf")
SECTION_FILE = "section.json"
TEXT_FILE = "report.txt"  # all that a terminal has no room for


class Verdict(StrEnum):
    """What our results say about one of the paper's claims."""

    HOLDS = "holds"
    CORRECTED = "holds once the update is corrected"
    LIMITED = "holds up to a limit"
    STOPPING = "a product of the stopping rules"
    UNTESTED = "not tested by these settings"
    WITH_CHANGE = "holds only with a stated change"
    FAILS = "does not hold"


@dataclass(frozen=True)
class Claim:
    """One of the paper's claims, in our words, with our verdict and the evidence for it."""

    text: str
    verdict: Verdict
    evidence: str


@dataclass(frozen=True)
class Table:
    """A table of formatted cells. `name` is the stem of its files.

    Where `cells` are too much for a printed page, `brief` stands in for them in LaTeX, and `key`
    explains the brief cells.
    """

    name: str
    caption: str
    cells: pd.DataFrame
    brief: pd.DataFrame | None = None
    key: str = ""
    layout: Layout | None = None
    """For a table of solvers side by side. It is that of `brief`, if there is one."""
    screen_rows: tuple[int, ...] = ()
    """The rows that a terminal shows while it has room, in that order. By default, all."""
    is_warning: bool = False
    """Whether a terminal must mention it, even if there is no room for its rows."""

    @property
    def bold_cells(self) -> frozenset[tuple[int, int]]:
        """The row and the column of each of `cells` that is the best of its kind."""
        return self.layout.best if self.layout and self.brief is None else frozenset()


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn only when it is needed. `name` is the stem of its files.

    `source` is a function that draws the figure, or the path of its saved PNG.
    """

    name: str
    caption: str
    source: Callable[[], Figure] | Path

    def render(self, *formats: str) -> list[bytes]:
        """Return the contents of an image file for each of the formats, such as "png"."""
        if isinstance(self.source, Path):
            return [self.source.with_suffix(f".{suffix}").read_bytes() for suffix in formats]
        with matplotlib.rc_context(RC_PARAMS):
            figure = self.source()
            # Lay it out once: each `savefig` would do so twice more.
            figure.draw_without_rendering()
            figure.set_layout_engine(None)
            box = figure.get_tightbbox().padded(MARGIN_INCHES)
            return [_encode_figure(figure, suffix, box) for suffix in formats]


def _encode_figure(figure: Figure, suffix: str, box: Bbox) -> bytes:
    """Save the part of a figure inside `box`, without a PDF's date or a PNG's note of software."""
    omitted_field = "CreationDate" if suffix == "pdf" else "Software"
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, metadata={omitted_field: None}, bbox_inches=box)
    return buffer.getvalue()


@dataclass(frozen=True)
class Section:
    """All that one run has to show. `text` is the paragraph that introduces it."""

    title: str
    text: str
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    booktabs: bool = False
    """Whether its LaTeX tables use that package's rules."""
    is_printed_whole: bool = False
    """Whether the command prints all of it, and not one screen."""

    def as_text(self) -> str:
        """Format everything but the plots as plain text."""
        paragraphs = [self.title, self.text]
        for table in self.tables:
            paragraphs.append(table.caption)
            paragraphs.append(to_markdown(table.cells, escape=False).rstrip())
        for claim in self.claims:
            paragraphs.append(f"{claim.text} Verdict: {claim.verdict}. {claim.evidence}")
        return "\n\n".join(paragraphs)

    def files(self, formats: Sequence[str] = FIGURE_FORMATS) -> dict[str, bytes | str]:
        """Map file names to contents: Markdown and LaTeX for a table, and `formats` for a plot."""
        files: dict[str, bytes | str] = {}
        for table in self.tables:
            latex_cells = table.cells if table.brief is None else table.brief
            markdown = to_markdown(table.cells, bold=table.bold_cells)
            latex = to_latex(latex_cells, table.key, table.layout, booktabs=self.booktabs)
            files[f"{table.name}.md"] = f"{table.caption}\n\n{markdown}"
            files[f"{table.name}.tex"] = latex
        if formats:  # with none, the plots need not be drawn
            for plot in self.plots:
                for suffix, image in zip(formats, plot.render(*formats), strict=True):
                    files[f"{plot.name}.{suffix}"] = image
        return files

    def to_json(self) -> str:
        """Write the text of section.json, which holds all but the images of the plots.

        It is for results that no experiment can present again from their summaries.
        """
        stored = {
            "title": self.title,
            "text": self.text,
            "tables": [
                [table.name, table.caption, table.cells.astype(str).to_dict("list")]
                for table in self.tables
            ],
            "plots": [[plot.name, plot.caption] for plot in self.plots],
            "claims": [asdict(claim) for claim in self.claims],
        }
        return json.dumps(stored, indent=1) + "\n"

    @classmethod
    def load(cls, folder: Path) -> "Section":
        """Read a folder's section.json. The plots refer to the images saved beside it."""
        stored = json.loads((folder / SECTION_FILE).read_bytes())
        tables = [
            Table(name, caption, pd.DataFrame(cells)) for name, caption, cells in stored["tables"]
        ]
        plots = [Plot(name, caption, folder / f"{name}.png") for name, caption in stored["plots"]]
        claims = [
            Claim(claim["text"], Verdict(claim["verdict"]), claim["evidence"])
            for claim in stored["claims"]
        ]
        return cls(stored["title"], stored["text"], tables, plots, claims)
