"""The conditions under which a run may judge a claim of the ASVT paper.

A user can change any setting of an experiment. A run with noise, or with too few iterations, says
nothing about the paper, so its verdicts are withheld, and the reason is shown in their place.
"""

from collections.abc import Iterable

from asvt_bench.experiments.common import Config
from asvt_bench.problems.families import PLAIN
from asvt_bench.report.section import Claim, Verdict

PAPER_RE = 1e-3  # the relative error that the paper counts as recovery
PAPER_MAX_ITERATIONS = 200  # the largest count in its Table 1
ITERATION_SLACK = 1.1  # ASVT meets the paper's count if it needs at most this multiple of it
# Where the cap on iterations stops SVT, its error moves a great deal with the seed or rounding.
CAPPED_ERROR_FACTOR = 5
AMPLE_ITERATIONS = 1000  # for a claim that is about recovery at all, and not about speed


def find_departure(
    config: Config, solvers: Iterable[str], least_iterations: int = PAPER_MAX_ITERATIONS
) -> str | None:
    """Say how the run departs from the paper's problem, or cuts one of these solvers short.

    A solver is cut short if it may stop before the target, or has fewer than `least_iterations`.
    None means that the run tests the paper's claims.
    """
    if config["noise"]:
        return "The paper's measurements have no noise."
    if config.get("family", PLAIN) != PLAIN:
        return "The paper's matrices have Gaussian factors, and are seen at random."
    if config["target"] != PAPER_RE:
        return f"The paper's target is RE < {PAPER_RE:g}, not {config['target']:g}."
    for name in solvers:
        options = config["solver"][name]
        has_loose_tolerance = options["tol"] is not None and options["tol"] > PAPER_RE
        if options["eps"] or has_loose_tolerance:
            return f"{name}'s tol or eps may stop it before the target."
        caps = [options["max_iter"], config.get("budget")]
        if any(cap < least_iterations for cap in caps if cap):
            return f"{name} gets fewer than {least_iterations} iterations."
    return None


def withhold_if(reason: str | None, claims: list[Claim]) -> list[Claim]:
    """Mark the claims as not tested, for this reason. With None, return them as they are."""
    if reason is None:
        return claims
    return [Claim(claim.text, Verdict.UNTESTED, reason) for claim in claims]
