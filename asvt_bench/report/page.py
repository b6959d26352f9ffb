"""The report: one HTML page that shows the results of several runs, and needs no other file.

Its templates are page.html and section.html.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2

from asvt_bench.report.section import Plot, Section

# The headings of the page's contents, each with its experiments, in the order of the page.
_GROUPS = {
    "The paper": [
        "table1",
        "errata",
        "alpha_sweep",
        "delta_sweep",
        "phase_transition",
        "phase_curves",
        "affine",
    ],
    "Other papers": [
        "svt_table",
        "svt_other_tables",
        "pcp_table",
        "apg_tables",
        "fpca_tables",
        "optspace_tables",
        "niht_tables",
        "acc_alt_proj_table",
        "matrix_irls_shares",
        "vision_fits",
        "replication",
    ],
    "The boards": [
        "leaderboard",
        "structure",
        "scaling",
        "limits",
        "limits_tuned",
        "vision",
        "few_samples",
        "fewest_samples",
    ],
    "Noisy and real data": ["noise", "real_data", "calibration", "ablation"],
    "Speed": [
        "methods",
        "solvers",
        "commands",
        "files",
        "search",
        "specialists",
        "fill",
        "noisy",
        "scale",
    ],
}
_LAST_GROUP = "Other runs"


@dataclass(frozen=True)
class Part:
    """One run on the page. `name` is its anchor, and `provenance` holds its provenance.json."""

    name: str
    section: Section
    provenance: dict[str, Any]


def render_page(parts: Sequence[Part], missing: Sequence[str] = ()) -> str:
    """Render the whole page. `missing` names the experiments that have no finished run to show."""
    groups = _group_parts(parts)
    ordered_parts = [part for members in groups.values() for part in members]
    return _load_template("page.html").render(parts=ordered_parts, groups=groups, missing=missing)


def render_section(section: Section) -> str:
    """Render one section alone, as a notebook shows it."""
    return _load_template("section.html").render(section=section)


def _group_parts(parts: Sequence[Part]) -> dict[str, list[Part]]:
    """Sort the parts under the headings of the contents. A heading with none is left out."""
    groups: dict[str, list[Part]] = {}
    listed_experiments = []
    for heading, experiments in _GROUPS.items():
        listed_experiments += experiments
        for experiment in experiments:
            for part in parts:
                if part.provenance.get("experiment") == experiment:
                    groups.setdefault(heading, []).append(part)
    for part in parts:
        if part.provenance.get("experiment") not in listed_experiments:
            groups.setdefault(_LAST_GROUP, []).append(part)
    return groups


def _load_template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read_template_file),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["to_data_url"] = _to_data_url
    return environment.get_template(name)


def _read_template_file(name: str) -> str:
    return resources.files("asvt_bench.report").joinpath(name).read_text("utf-8")


def _to_data_url(plot: Plot) -> str:
    """Encode a plot's PNG as a URL, so that the page itself holds the image."""
    (png,) = plot.render("png")
    return "data:image/png;base64," + base64.b64encode(png).decode()
