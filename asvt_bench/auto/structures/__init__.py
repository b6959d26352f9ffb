"""The structures that can be declared: one a file. docs/structure.md has the methods."""

from asvt_bench.auto.structures.base import Structure
from asvt_bench.auto.structures.distances import Distances
from asvt_bench.auto.structures.hankel import Hankel
from asvt_bench.auto.structures.psd import Semidefinite
from asvt_bench.auto.structures.symmetric import Symmetric

STRUCTURES: dict[str, Structure] = {
    "symmetric": Symmetric(),
    "psd": Semidefinite(),
    "distances": Distances(),
    "hankel": Hankel(),
}
