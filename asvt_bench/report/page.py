"""The report: one HTML page that needs no other file."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from itertools import groupby
from typing import Any

import jinja2

from asvt_bench.report.section import Plot, Section

GROUPS = {
    "The paper": "table1 errata alpha_sweep delta_sweep phase_transition phase_curves affine "
    "svt_table",
    "The boards": "leaderboard structure scaling limits limits_tuned vision few_samples "
    "fewest_samples",
    "Noisy and real data": "noise real_data calibration ablation",
    "Speed": "peers bench search specialists scale files fill tests",
}
_PLACES = [(name, group) for group, names in GROUPS.items() for name in names.split()]


@dataclass(frozen=True)
class Part:
    name: str
    section: Section
    provenance: dict[str, Any]

    @property
    def place(self) -> tuple[int, str]:
        """Its turn on the page, and its group in the contents."""
        own = self.provenance.get("experiment")
        found = ((turn, group) for turn, (name, group) in enumerate(_PLACES) if name == own)
        return next(found, (len(_PLACES), "Other runs"))


def _embedded(plot: Plot) -> str:
    return "data:image/png;base64," + base64.b64encode(plot.render("png")[0]).decode()


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda file: resources.files("asvt_bench.report").joinpath(file).read_text("utf-8")
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    return environment.get_template(name)


def fragment(section: Section) -> str:
    """One section, as a notebook shows it."""
    return _template("section.html").render(section=section)


def render(parts: Sequence[Part], missing: Sequence[str] = ()) -> str:
    """`missing` names the experiments that have no finished run to show."""
    parts = sorted(parts, key=lambda part: part.place)
    groups = {group: list(own) for group, own in groupby(parts, lambda part: part.place[1])}
    return _template("page.html").render(parts=parts, groups=groups, missing=missing)
