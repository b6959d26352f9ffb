"""What an experiment or a benchmark has to show, and the files it is saved as."""

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.report.latex import to_latex
from asvt_bench.report.style import MARGIN_INCHES, RC_PARAMS
from asvt_bench.report.tables import to_markdown

FIGURE_FORMATS = ("png", "pdf")
SECTION_FILE = "section.json"


class Verdict(StrEnum):
    HOLDS = "holds"
    CORRECTED = "holds once the update is corrected"
    LIMITED = "holds up to a limit"
    STOPPING = "a product of the stopping rules"
    UNTESTED = "not tested by these settings"
    WITH_CHANGE = "holds only with a stated change"
    FAILS = "does not hold"


@dataclass(frozen=True)
class Claim:
    """One of the paper's claims, in our words."""

    text: str
    verdict: Verdict
    evidence: str


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    cells: pd.DataFrame
    brief: pd.DataFrame | None = None
    """For LaTeX, where the cells are too much for a page."""
    key: str = ""
    """What explains the brief cells."""


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    source: Callable[[], Figure] | Path
    """Draws the figure, or is its saved PNG."""

    def render(self, *formats: str) -> list[bytes]:
        if isinstance(self.source, Path):
            return [self.source.with_suffix(f".{kind}").read_bytes() for kind in formats]
        images = []
        with matplotlib.rc_context(RC_PARAMS):
            figure = self.source()
            # Laid out once: each `savefig` would do it twice more.
            figure.draw_without_rendering()
            figure.set_layout_engine(None)
            box = figure.get_tightbbox().padded(MARGIN_INCHES)
            for kind in formats:
                buffer = io.BytesIO()
                undated = {"CreationDate": None} if kind == "pdf" else {"Software": None}
                figure.savefig(buffer, format=kind, metadata=undated, bbox_inches=box)
                images.append(buffer.getvalue())
        return images


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)

    def as_text(self) -> str:
        parts = [self.title, self.text]
        for table in self.tables:
            parts += [table.caption, to_markdown(table.cells, escape=False).rstrip()]
        parts += [
            f"{claim.text} Verdict: {claim.verdict}. {claim.evidence}" for claim in self.claims
        ]
        return "\n\n".join(parts)

    def files(self, formats: Sequence[str] = FIGURE_FORMATS) -> dict[str, bytes | str]:
        files: dict[str, bytes | str] = {}
        for table in self.tables:
            files[f"{table.name}.md"] = f"{table.caption}\n\n{to_markdown(table.cells)}"
            files[f"{table.name}.tex"] = to_latex(
                table.cells if table.brief is None else table.brief, table.key
            )
        for plot in self.plots if formats else ():
            names = [f"{plot.name}.{kind}" for kind in formats]
            files |= zip(names, plot.render(*formats), strict=True)
        return files

    def to_json(self) -> str:
        """For results that no experiment can present again from their summaries."""
        stored = {
            "title": self.title,
            "text": self.text,
            "tables": [
                [t.name, t.caption, t.cells.astype(str).to_dict("list")] for t in self.tables
            ],
            "plots": [[plot.name, plot.caption] for plot in self.plots],
            "claims": [asdict(claim) for claim in self.claims],
        }
        return json.dumps(stored, indent=1) + "\n"

    @classmethod
    def load(cls, folder: Path) -> "Section":
        stored = json.loads((folder / SECTION_FILE).read_bytes())
        return cls(
            stored["title"],
            stored["text"],
            [
                Table(name, caption, pd.DataFrame(cells))
                for name, caption, cells in stored["tables"]
            ],
            [Plot(name, caption, folder / f"{name}.png") for name, caption in stored["plots"]],
            [Claim(c["text"], Verdict(c["verdict"]), c["evidence"]) for c in stored["claims"]],
        )
