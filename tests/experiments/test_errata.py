"""The errata judge the paper only under settings that test its claims."""

from pathlib import Path

from helpers import NO_FIGURES


def test_no_verdict_comes_from_a_looser_target_than_the_papers(cli):
    keys = ["size=500", "rank=10", "a_values=0.06", "start_values=0.7", "trials=1", "jobs=1"]
    cli("experiment=errata", *keys, "target=0.3", "out=run", NO_FIGURES)
    cli("report", "run")
    page = Path("run/index.html").read_text()
    assert "not tested" in page
    assert ">holds" not in page
    assert ">does not hold" not in page
