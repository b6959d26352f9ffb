"""The built-in solvers by name."""

from functools import partial

from asvt_bench.auto.solver import asvt_auto
from asvt_bench.errors import one_of
from asvt_bench.solvers.acc_alt_proj import acc_alt_proj
from asvt_bench.solvers.als import als
from asvt_bench.solvers.asvt import asvt, asvt_printed
from asvt_bench.solvers.fiht import fiht
from asvt_bench.solvers.gnmr import gnmr
from asvt_bench.solvers.lrgeomcg import lrgeomcg
from asvt_bench.solvers.matrix_irls import matrix_irls
from asvt_bench.solvers.niht import niht
from asvt_bench.solvers.nuclear import nuclear
from asvt_bench.solvers.options import STRUCTURES
from asvt_bench.solvers.pcp import pcp
from asvt_bench.solvers.pursuit import pursuit
from asvt_bench.solvers.r2rils import r2rils
from asvt_bench.solvers.rgnmr import rgnmr
from asvt_bench.solvers.scaled_asd import scaled_asd
from asvt_bench.solvers.scaled_gd import scaled_gd
from asvt_bench.solvers.smacof import smacof
from asvt_bench.solvers.soft_impute import soft_impute
from asvt_bench.solvers.solver import OnComplex, Role, Solver
from asvt_bench.solvers.srf import srf
from asvt_bench.solvers.svt import svt
from asvt_bench.solvers.varpro import varpro
from asvt_bench.solvers.wirtinger_flow import wirtinger_flow

_embedded = partial(Solver, on_complex=OnComplex.EMBEDDED)
_first_order = partial(_embedded, max_iter=4000, needs_rank=True)
_second_order = partial(_embedded, max_iter=400, needs_rank=True, double=True)
# The real form would part an outlier's real and imaginary parts, which these methods do not.
_robust_pca = partial(
    Solver, tol=1e-5, double=True, stops_itself=True, entries_only=True, is_robust=True
)
_specialist = partial(
    Solver, double=True, needs_rank=True, is_specialist=True, on_complex=OnComplex.NATIVE
)
SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "asvt_auto",
            asvt_auto,
            2e-4,
            10_000,
            stops_itself=True,
            centres=True,
            staged=True,
            finds_rank=True,
            always_scaled=True,
            estimates_error=True,
            on_complex=OnComplex.NATIVE,
            structures=STRUCTURES,
        ),
        _embedded(
            "asvt", asvt, max_iter=2000, overshoots=True, role=Role.CORRECTED, published_as="asvt"
        ),
        _embedded(
            "asvt_printed", asvt_printed, overshoots=True, role=Role.PRINTED, published_as="asvt"
        ),
        _embedded("svt", svt, max_iter=2000, role=Role.RIVAL, published_as="svt"),
        _embedded("srf", srf, dense=True, double=True, overshoots=True),
        _embedded("nuclear", nuclear, 1e-5, 2000, dense=True, double=True, stops_itself=True),
        _embedded("soft_impute", soft_impute, max_iter=4000),
        _first_order("niht", niht, published_as="NIHT"),
        _first_order("scaled_asd", scaled_asd, published_as="ScaledASD"),
        _first_order("lrgeomcg", lrgeomcg, published_as="LRGeomCG"),
        _first_order("pursuit", pursuit, published_as="LRGeomCG_pursuit"),
        _second_order("r2rils", r2rils, published_as="R2RILS"),
        _second_order("matrix_irls", matrix_irls, entries_only=True, published_as="MatrixIRLS"),
        _second_order("gnmr", gnmr),
        _second_order("rgnmr", rgnmr, stops_itself=True, needs_bound=True, is_robust=True),
        _second_order("varpro", varpro, entries_only=True),
        _robust_pca("pcp", pcp, dense=True),
        _embedded("als", als, double=True, needs_rank=True, entries_only=True),
        _first_order("scaled_gd", scaled_gd),
        _robust_pca("acc_alt_proj", acc_alt_proj, needs_rank=True),
        _specialist("fiht", fiht, max_iter=500, entries_only=True, structures=("hankel",)),
        _specialist("wirtinger_flow", wirtinger_flow, max_iter=2500, structures=("psd",)),
        _specialist(
            "smacof",
            smacof,
            max_iter=10_000,
            dense=True,
            entries_only=True,
            structures=("distances",),
            on_complex=OnComplex.REFUSES,
        ),
    )
}


def solver_named(name: str) -> Solver:
    return SOLVERS[one_of("solver", name, SOLVERS)]
