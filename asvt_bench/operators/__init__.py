"""The measurement maps A, with A(X) = b: entry sampling, and a general matrix acting on vec(X)."""

from asvt_bench.operators.base import Operator
from asvt_bench.operators.general import General
from asvt_bench.operators.sampling import Sampling

__all__ = ["General", "Operator", "Sampling"]
