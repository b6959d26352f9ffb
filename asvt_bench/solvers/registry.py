"""The built-in solvers, by name.

To add one:

1. Write its method in a file of its own, like `svp.py`.
2. Copy the most similar entry below. `traits.py` and `solver.py` explain every keyword.
3. Copy conf/solver/svp.yaml to NAME.yaml, and change its top key to NAME. Keep the shared options:
   `tol`, `max_iter`, `eps`, `precision` and `scaled`. Experiments take the defaults from there, and
   `complete` from the code, so give both the same. Add NAME to the list at the top of
   conf/config.yaml. An option with a new name also needs a line in `options.py`, with one of the
   types in validation.py.
4. Add it to cli/help.txt and docs/reference.md. Add its paper to docs/bibliography.md, and to
   report/references.bib with `keywords = {NAME}` as the last field. The tests check these.
5. If you wish: the values that tuning tries, in `grids.py`; its colour, in report/style.py; and a
   place on the boards, in their files under conf/experiment.

Try it with `python -m asvt_bench solvers=NAME size=100 rank=3`.
A solver of your own needs none of this: see docs/own_solver.md.
"""

from asvt_bench.errors import one_of
from asvt_bench.solvers.acc_alt_proj import acc_alt_proj
from asvt_bench.solvers.als import als
from asvt_bench.solvers.apg import apg
from asvt_bench.solvers.asvt import asvt, asvt_printed
from asvt_bench.solvers.cgiht import cgiht
from asvt_bench.solvers.factored_gd import factored_gd
from asvt_bench.solvers.fiht import fiht
from asvt_bench.solvers.fpc import fpc
from asvt_bench.solvers.fpca import fpca
from asvt_bench.solvers.gnmr import gnmr
from asvt_bench.solvers.lazy import LazyFunction
from asvt_bench.solvers.lmafit import lmafit
from asvt_bench.solvers.lrgeomcg import lrgeomcg
from asvt_bench.solvers.matrix_irls import matrix_irls
from asvt_bench.solvers.niht import niht
from asvt_bench.solvers.nuclear import nuclear
from asvt_bench.solvers.options import STRUCTURES
from asvt_bench.solvers.optspace import optspace, optspace_printed
from asvt_bench.solvers.pcp import pcp, pcp_printed
from asvt_bench.solvers.pursuit import pursuit
from asvt_bench.solvers.r2rils import r2rils
from asvt_bench.solvers.rgnmr import rgnmr
from asvt_bench.solvers.scaled_asd import scaled_asd
from asvt_bench.solvers.scaled_gd import scaled_gd
from asvt_bench.solvers.smacof import smacof
from asvt_bench.solvers.soft_impute import soft_impute
from asvt_bench.solvers.solver import Role, Solver
from asvt_bench.solvers.srf import srf
from asvt_bench.solvers.svp import svp
from asvt_bench.solvers.svt import svt
from asvt_bench.solvers.svt_noisy import svt_noisy
from asvt_bench.solvers.traits import OnComplex
from asvt_bench.solvers.varpro import varpro
from asvt_bench.solvers.wirtinger_flow import wirtinger_flow

_BUILT_IN = [
    # Our own solver is named as a user's is, and is imported only when it is used.
    Solver(
        name="asvt_auto",
        method=LazyFunction("asvt_bench.auto.solver.asvt_auto"),
        tol=2e-4,
        max_iter=10_000,
        finds_rank=True,
        on_complex=OnComplex.NATIVE,
        structures=STRUCTURES,
        always_scaled=True,
        centres_tolerance=True,
        stops_itself=True,
        has_later_stages=True,
        is_automatic=True,
        option_checks={"without": LazyFunction("asvt_bench.auto.ablation.validate_mechanisms")},
    ),
    # These are not told the rank.
    Solver(
        name="asvt",
        method=asvt,
        max_iter=2000,
        on_complex=OnComplex.EMBEDDED,
        overshoots=True,
        role=Role.CORRECTED,
        published_as="asvt",
    ),
    Solver(
        name="asvt_printed",
        method=asvt_printed,
        on_complex=OnComplex.EMBEDDED,
        overshoots=True,
        role=Role.PRINTED,
        published_as="asvt",
    ),
    Solver(
        name="svt",
        method=svt,
        max_iter=2000,
        on_complex=OnComplex.EMBEDDED,
        role=Role.RIVAL,
        published_as="svt",
    ),
    Solver(
        name="srf",
        method=srf,
        dense=True,
        on_complex=OnComplex.EMBEDDED,
        overshoots=True,
    ),
    Solver(
        name="nuclear",
        method=nuclear,
        tol=1e-5,
        max_iter=2000,
        dense=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
        stops_itself=True,
    ),
    Solver(
        name="soft_impute",
        method=soft_impute,
        max_iter=4000,
        on_complex=OnComplex.EMBEDDED,
    ),
    Solver(
        name="svt_noisy",
        method=svt_noisy,
        max_iter=2000,
        on_complex=OnComplex.EMBEDDED,
        reports=("nuclear_norm",),
    ),
    Solver(
        name="fpc",
        method=fpc,
        max_iter=100_000,
        dense=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
        has_own_rule=True,
    ),
    Solver(
        name="fpca",
        method=fpca,
        max_iter=100_000,
        dense=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
        has_own_rule=True,
    ),
    Solver(
        name="optspace_printed",
        method=optspace_printed,
        tol=1e-5,
        entries_only=True,
        on_complex=OnComplex.EMBEDDED,
    ),
    # First-order methods, which are told the rank.
    Solver(
        name="svp",
        method=svp,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
    ),
    Solver(
        name="cgiht",
        method=cgiht,
        max_iter=4000,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
    ),
    Solver(
        name="lmafit",
        method=lmafit,
        tol=1.25e-4,
        max_iter=500,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        has_own_rule=True,
    ),
    Solver(
        name="factored_gd",
        method=factored_gd,
        max_iter=4000,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
    ),
    Solver(
        name="optspace",
        method=optspace,
        needs_rank=True,
        entries_only=True,
        on_complex=OnComplex.EMBEDDED,
    ),
    Solver(
        name="niht",
        method=niht,
        max_iter=4000,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        published_as="NIHT",
    ),
    Solver(
        name="scaled_asd",
        method=scaled_asd,
        max_iter=4000,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        published_as="ScaledASD",
    ),
    Solver(
        name="lrgeomcg",
        method=lrgeomcg,
        max_iter=4000,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        published_as="LRGeomCG",
    ),
    Solver(
        name="pursuit",
        method=pursuit,
        max_iter=4000,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        published_as="LRGeomCG_pursuit",
    ),
    # Second-order methods, which are told the rank.
    Solver(
        name="r2rils",
        method=r2rils,
        max_iter=400,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
        published_as="R2RILS",
    ),
    Solver(
        name="matrix_irls",
        method=matrix_irls,
        max_iter=400,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
        entries_only=True,
        published_as="MatrixIRLS",
    ),
    Solver(
        name="gnmr",
        method=gnmr,
        max_iter=400,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
    ),
    Solver(
        name="rgnmr",
        method=rgnmr,
        max_iter=400,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
        needs_bound=True,
        stops_itself=True,
        is_robust=True,
    ),
    Solver(
        name="varpro",
        method=varpro,
        max_iter=400,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
        needs_double_precision=True,
        entries_only=True,
    ),
    # Robust PCA, and two more methods on the factors. The robust ones refuse complex
    # values: the real form would part an outlier's real and imaginary parts, and they do not.
    Solver(
        name="pcp",
        method=pcp,
        tol=1e-5,
        entries_only=True,
        needs_double_precision=True,
        stops_itself=True,
        is_robust=True,
        dense=True,
    ),
    Solver(
        name="pcp_printed",
        method=pcp_printed,
        tol=1e-7,
        entries_only=True,
        needs_double_precision=True,
        stops_itself=True,
        is_robust=True,
        dense=True,
        reports=("found_outliers",),
    ),
    Solver(
        name="apg",
        method=apg,
        tol=1e-7,
        entries_only=True,
        needs_double_precision=True,
        stops_itself=True,
        is_robust=True,
        dense=True,
        reports=("found_outliers",),
    ),
    Solver(
        name="als",
        method=als,
        needs_rank=True,
        entries_only=True,
        on_complex=OnComplex.EMBEDDED,
    ),
    Solver(
        name="scaled_gd",
        method=scaled_gd,
        max_iter=4000,
        needs_rank=True,
        on_complex=OnComplex.EMBEDDED,
    ),
    Solver(
        name="acc_alt_proj",
        method=acc_alt_proj,
        tol=1e-5,
        entries_only=True,
        needs_double_precision=True,
        stops_itself=True,
        is_robust=True,
        needs_rank=True,
    ),
    # Specialists, each for one structure.
    Solver(
        name="fiht",
        method=fiht,
        max_iter=500,
        needs_rank=True,
        entries_only=True,
        on_complex=OnComplex.NATIVE,
        structures=("hankel",),
        is_specialist=True,
        needs_double_precision=True,
    ),
    Solver(
        name="wirtinger_flow",
        method=wirtinger_flow,
        max_iter=2500,
        needs_rank=True,
        on_complex=OnComplex.NATIVE,
        structures=("psd",),
        is_specialist=True,
        needs_double_precision=True,
    ),
    Solver(
        name="smacof",
        method=smacof,
        max_iter=10_000,
        needs_rank=True,
        entries_only=True,
        dense=True,
        structures=("distances",),
        is_specialist=True,
        needs_double_precision=True,
    ),
]
SOLVERS = {solver.name: solver for solver in _BUILT_IN}


def solver_named(name: str) -> Solver:
    """Look up a built-in solver. An unknown name raises InputError, with the nearest known one."""
    return SOLVERS[one_of("solver", name, SOLVERS)]
