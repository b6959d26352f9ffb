"""The BibTeX of what a run used. An entry's keywords name its solvers and experiments."""

import re
from collections.abc import Collection, Mapping
from importlib.resources import files

from asvt_bench.report.latex import escaped


def entries() -> dict[str, list[str]]:
    """Each with its keywords."""
    text = files("asvt_bench.report").joinpath("references.bib").read_text("utf-8")
    found = re.findall(r"(@.*?),\n  keywords = \{(.*?)\}", text, re.S)
    return {f"{entry}\n}}\n": keywords.split(", ") for entry, keywords in found}


def bibtex(used: Collection[str], credits: Mapping[str, str], version: str) -> str:
    """`credits` are the sources of its data sets, by name."""
    cited = [entry for entry, keywords in entries().items() if {"always", *used} & {*keywords}]
    data = [
        f"@misc{{data_{re.sub(r'[^A-Za-z0-9]', '_', name)},\n"
        f"  title = {{{{The data set {escaped(name)}}}}},\n"
        f"  howpublished = {{{escaped(credit)}}}\n}}\n"
        for name, credit in credits.items()
    ]
    return "\n".join([entry.replace("VERSION", version) for entry in cited] + data)
