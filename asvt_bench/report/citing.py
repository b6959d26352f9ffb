"""The BibTeX entries for the methods and data that a run used.

They are drawn from references.bib, where each entry's `keywords` name the solvers and experiments
that cite it. An entry with the keyword "always" is cited by every run.
"""

import re
from collections.abc import Collection, Mapping
from importlib.resources import files

from asvt_bench.report.latex import escape_latex

# The keywords are the last field of each entry.
_ENTRY_AND_KEYWORDS = re.compile(r"(@.*?),\n  keywords = \{(.*?)\}", re.DOTALL)


def read_entries() -> dict[str, list[str]]:
    """Map the text of each entry in references.bib, without its keywords, to those keywords."""
    text = files("asvt_bench.report").joinpath("references.bib").read_text("utf-8")
    return {
        entry + "\n}\n": keywords.split(", ")
        for entry, keywords in _ENTRY_AND_KEYWORDS.findall(text)
    }


def format_bibtex(used: Collection[str], credits: Mapping[str, str], version: str) -> str:
    """Write the text of a run's references.bib.

    `used` names its solvers and its experiment, `credits` maps the name of each of its data sets
    to the source, and `version` is that of asvt-bench.
    """
    wanted_keywords = {"always", *used}
    cited = []
    for entry, keywords in read_entries().items():
        if wanted_keywords.intersection(keywords):
            cited.append(entry.replace("VERSION", version))
    for name, credit in credits.items():
        cited.append(_format_data_set_entry(name, credit))
    return "\n".join(cited)


def _format_data_set_entry(name: str, credit: str) -> str:
    key = "data_" + re.sub(r"[^A-Za-z0-9]", "_", name)
    lines = [
        "@misc{" + key + ",",
        "  title = {{The data set " + escape_latex(name) + "}},",
        "  howpublished = {" + escape_latex(credit) + "}",
        "}",
    ]
    return "\n".join(lines) + "\n"
