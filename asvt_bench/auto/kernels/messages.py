"""The compiled half-step of Gaussian belief propagation: all the rows, or all the columns.

Each sample b of a row brings a message (x, v) from its column: that column's factor, and the
variance that its uncertainty adds. With noise variance s and prior precision P, the row has

    C = (P + sum x x.T / (s + v))^-1,    mean = C sum x b / (s + v)

It sends each sample that mean, and x.T C x, both with the sample left out. See "Belief
propagation" in docs/asvt_auto.md.
"""

import numpy as np

from asvt_bench.auto.kernels.small_inverse import invert
from asvt_bench.linalg.compiling import kernel


@kernel(fastmath=True)
def update_lines(
    starts: np.ndarray,
    order: np.ndarray,
    values: np.ndarray,
    noise: float,
    prior_precision: np.ndarray,
    incoming: np.ndarray,
    incoming_variance: np.ndarray,
    outgoing: np.ndarray,
    outgoing_variance: np.ndarray,
    damping: float,
    factor: np.ndarray,
    left_out_residuals: np.ndarray,
) -> np.ndarray:
    """Regress each row on its messages, and send new ones. Return the rows' mean second moment.

    The samples of row i are order[starts[i]:starts[i + 1]]. `values` holds each sample's b, and
    `incoming` and `incoming_variance` its message (x, v). `noise` is the variance s.

    The rest is written in place. `outgoing` and `outgoing_variance` move to the new messages, but
    keep a share `damping` of the old. `factor` gets each row's mean, and `left_out_residuals` the
    residual of each sample when it is left out.
    """
    rank = factor.shape[1]
    moment = np.zeros((rank, rank))
    covariance = np.empty((rank, rank))
    right_side = np.empty(rank)
    influence = np.empty(rank)  # C x
    for row in range(len(factor)):
        entries = order[starts[row] : starts[row + 1]]
        mean = factor[row]

        # Sum the precision in the covariance's place, and invert it.
        for i in range(rank):
            right_side[i] = 0
            for j in range(rank):
                covariance[i, j] = prior_precision[i, j]
        for entry in entries:
            weight = 1 / (noise + incoming_variance[entry])
            for i in range(rank):
                weighted = weight * incoming[entry, i]
                right_side[i] += weighted * values[entry]
                for j in range(rank):
                    covariance[i, j] += weighted * incoming[entry, j]
        invert(covariance)

        for i in range(rank):
            mean[i] = 0
            for j in range(rank):
                mean[i] += covariance[i, j] * right_side[j]
        for i in range(rank):
            for j in range(rank):
                moment[i, j] += mean[i] * mean[j] + covariance[i, j]

        # Leave each sample out, by a correction of rank one.
        for entry in entries:
            variance = 0.0  # x.T C x
            residual = values[entry]
            for i in range(rank):
                total = 0.0
                for j in range(rank):
                    total += covariance[i, j] * incoming[entry, j]
                influence[i] = total
                variance += total * incoming[entry, i]
                residual -= mean[i] * incoming[entry, i]
            weight = 1 / (noise + incoming_variance[entry])
            one_less_leverage = max(1 - weight * variance, 1e-12)
            left_out_residuals[entry] = residual / one_less_leverage
            variance_without = variance / one_less_leverage
            change = variance_without - outgoing_variance[entry]
            outgoing_variance[entry] += (1 - damping) * change
            for i in range(rank):
                mean_without = mean[i] - influence[i] * weight * left_out_residuals[entry]
                outgoing[entry, i] += (1 - damping) * (mean_without - outgoing[entry, i])
    return moment / len(factor)
