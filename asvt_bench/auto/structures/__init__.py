"""The structures that a user can declare for a matrix. docs/structure.md has the methods.

Each structure is one file, which checks the data and says how to fit it. `base.py` has their
interface, `mirrored.py` what the square ones share, and `fitting/` the search that they use.
"""

from asvt_bench.auto.structures.base import Structure
from asvt_bench.auto.structures.distances import EuclideanDistances
from asvt_bench.auto.structures.hankel import Hankel
from asvt_bench.auto.structures.psd import Semidefinite
from asvt_bench.auto.structures.symmetric import Symmetric

STRUCTURES: dict[str, Structure] = {
    structure.name: structure
    for structure in (Symmetric(), Semidefinite(), EuclideanDistances(), Hankel())
}
