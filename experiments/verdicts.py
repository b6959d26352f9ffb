"""Keeps a verdict from settings that do not test its claim."""

from collections.abc import Iterable

from asvt_bench.experiments.common import Config
from asvt_bench.problems.families import PLAIN
from asvt_bench.report.section import Claim, Verdict

PAPER_RE = 1e-3
PAPER_ITERATIONS = 200  # its largest count
UNSETTLED_FACTOR = 5  # where the cap stops SVT, its error moves a great deal with seed or rounding
AMPLE_ITERATIONS = 1000  # where a claim is about recovery at all, not about speed


def departure(config: Config, judged: Iterable[str], iterations: int = PAPER_ITERATIONS) -> str:
    """How a run differs from the paper's problem, or cuts a judged solver short. Empty if not."""
    if config["noise"]:
        return "The paper's measurements have no noise."
    if config.get("family", PLAIN) != PLAIN:
        return "The paper's matrices have Gaussian factors, and are seen at random."
    if config["target"] != PAPER_RE:
        return f"The paper's target is RE < {PAPER_RE:g}, not {config['target']:g}."
    for name in judged:
        options = config["solver"][name]
        if options["eps"] or (options["tol"] or 0) > PAPER_RE:
            return f"{name}'s tol or eps may stop it before the target."
        if min(options["max_iter"] or iterations, config.get("budget", iterations)) < iterations:
            return f"{name} gets fewer than {iterations} iterations."
    return ""


def unless(reason: str, claims: list[Claim]) -> list[Claim]:
    """The claims as they are, or, given a reason, with their verdicts withheld."""
    return [Claim(claim.text, Verdict.UNTESTED, reason) for claim in claims] if reason else claims
