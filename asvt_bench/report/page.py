"""The report: one HTML page that needs no other file."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2

from asvt_bench.report.section import Plot, Section


@dataclass(frozen=True)
class Part:
    name: str
    section: Section
    provenance: dict[str, Any]


def _embedded(plot: Plot) -> str:
    return "data:image/png;base64," + base64.b64encode(plot.render("png")[0]).decode()


def render(parts: Sequence[Part], missing: Sequence[str] = ()) -> str:
    """`missing` names the experiments that have no finished run to show."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["embedded"] = _embedded
    template = resources.files("asvt_bench.report").joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(parts=parts, missing=missing)
