"""A solver's answer that could mean two things is refused, unless its form is declared."""

import numpy as np
import pytest
from helpers import error, low_rank

from asvt_bench import InputError, complete


@pytest.mark.parametrize("shape", [(6, 6), (6, 4)])
@pytest.mark.parametrize("form", ["matrix", "factors", "svd"])
def test_what_could_mean_two_things_is_declared_or_refused(shape, form):
    n1, n2 = shape
    truth, _ = low_rank(n1, n2, 2, 1)
    answers = {
        "matrix": (truth, np.ones(shape)),
        "factors": (truth, np.eye(n2)),
        "svd": tuple(np.linalg.svd(truth)),
    }

    def solve(A, b):
        return answers[form]

    is_plain_from_shapes = form == "factors" and n1 != n2
    if is_plain_from_shapes:
        assert error(complete(truth, solve), truth) < 1e-12
    else:
        with pytest.raises(InputError, match="returns: matrix"):
            complete(truth, solve)
    solve.returns = form
    assert error(complete(truth, solve), truth) < 1e-12
