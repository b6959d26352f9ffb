"""The peers for pictures, distances and ratings, whose entries all have the same unit."""

import numpy as np
import scipy.sparse

from asvt_bench.impute.datasets.fills import Fills, Score

POINT_DIMENSIONS = (2, 3)
MOST_POINT_EVALUATIONS = 100  # of the residuals, in one fit of points to distances

CMFREC_RANKS = (3, 8, 20, 50, 128, 320, 800)
CMFREC_PENALTIES = np.geomspace(0.01, 100, 9)  # times the values' standard deviation
CMFREC_PENALTY_STEPS = np.array([0.65, 1, 1.5, 3])  # times the best penalty at the rank before
CMFREC_GAIN = 0.999  # a rank gains nothing if its error is above this share of the best so far
CMFREC_PATIENCE = 2  # ranks in a row that gain nothing
CMFREC_ITERATIONS = 15

MYFM_RANKS = (10, 20)
MYFM_ITERATIONS = 200
MYFM_KEPT_SAMPLES = 180


def fill_by_2d_interpolation(seen: np.ndarray, score: Score) -> Fills:
    """Fill a picture by linear and by cubic interpolation, and its rim by the nearest pixel."""
    from scipy.interpolate import griddata

    seen_cells = np.nonzero(~np.isnan(seen))
    values = seen[seen_cells]
    all_cells = tuple(np.indices(seen.shape))
    nearest = griddata(seen_cells, values, all_cells, "nearest")
    for method in ("linear", "cubic"):
        fill = griddata(seen_cells, values, all_cells, method)
        yield np.where(np.isnan(fill), nearest, fill).clip(values.min(), values.max())


def fill_distances(seen: np.ndarray, score: Score) -> Fills:
    """Fill distances with their mirror images, and the rest by shortest paths or fitted points."""
    from scipy.sparse.csgraph import shortest_path
    from scipy.spatial.distance import cdist

    mirrored = np.fmax(seen, seen.T)
    np.fill_diagonal(mirrored, 0)
    is_known = ~np.isnan(mirrored)
    pairs = np.nonzero(np.triu(is_known, 1))
    graph = scipy.sparse.csr_array((mirrored[pairs], pairs), seen.shape)
    path_lengths = shortest_path(graph, method="D", directed=False)
    yield np.where(is_known, mirrored, path_lengths)

    # Classical scaling of the paths' lengths gives the points to start from.
    centring = np.eye(len(seen)) - 1 / len(seen)
    gram = -centring @ np.nan_to_num(path_lengths, posinf=0) ** 2 @ centring / 2
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    for dimensions in POINT_DIMENSIONS:
        start = eigenvectors[:, -dimensions:] * np.abs(eigenvalues[-dimensions:]) ** 0.5
        points = _fit_points(start, pairs, mirrored[pairs])
        yield np.where(is_known, mirrored, cdist(points, points))


def _fit_points(
    start: np.ndarray, pairs: tuple[np.ndarray, ...], distances: np.ndarray
) -> np.ndarray:
    """Move points, a row each, until the `pairs` of them are at their `distances`."""
    from scipy.optimize import least_squares

    first, second = pairs
    count, dimensions = start.shape

    def compute_residuals(coordinates: np.ndarray) -> np.ndarray:
        points = coordinates.reshape(count, dimensions)
        return np.linalg.norm(points[first] - points[second], axis=1) - distances

    # A residual depends only on the coordinates of its two points.
    identity = scipy.sparse.eye_array(count, format="csr")
    sparsity = scipy.sparse.kron(identity[first] + identity[second], np.ones((1, dimensions)))
    solution = least_squares(
        compute_residuals, start.ravel(), jac_sparsity=sparsity, max_nfev=MOST_POINT_EVALUATIONS
    )
    return solution.x.reshape(start.shape)


def fill_by_cmfrec(seen: np.ndarray, score: Score) -> Fills:
    """Fill by cmfrec's factorisation with biases, at rising ranks until they stop gaining.

    Each rank tries a few penalties around the best one of the rank before.
    """
    import cmfrec

    cells = np.nonzero(~np.isnan(seen))
    observed = scipy.sparse.coo_matrix((seen[cells].astype(np.float32), cells), seen.shape)
    penalties = np.nanstd(seen) * CMFREC_PENALTIES
    least_error = np.inf
    ranks_without_gain = 0
    for rank in CMFREC_RANKS:
        if rank >= min(seen.shape) or ranks_without_gain == CMFREC_PATIENCE:
            return
        errors = []
        for penalty in penalties:
            model = cmfrec.CMF(
                k=rank,
                lambda_=penalty,
                niter=CMFREC_ITERATIONS,
                nthreads=1,
                precompute_for_predictions=False,
            ).fit(observed)
            centred = model.A_ @ model.B_.T + model.user_bias_[:, None] + model.item_bias_
            fill = centred + model.glob_mean_
            errors.append(score(fill))
            yield fill
        penalties = penalties[np.argmin(errors)] * CMFREC_PENALTY_STEPS
        if min(errors) > CMFREC_GAIN * least_error:
            ranks_without_gain += 1
        else:
            ranks_without_gain = 0
        least_error = min(least_error, *errors)


def fill_by_myfm(seen: np.ndarray, score: Score) -> Fills:
    """Fill by the posterior mean of myfm's factorisation machine, clipped to the seen range."""
    import myfm

    n1, n2 = seen.shape
    rows, cols = np.nonzero(~np.isnan(seen))
    row_indicators = scipy.sparse.eye(n1).tocsr()[rows]
    column_indicators = scipy.sparse.eye(n2).tocsr()[cols]
    design = scipy.sparse.hstack((row_indicators, column_indicators)).tocsr()
    for rank in MYFM_RANKS:
        model = myfm.MyFMRegressor(rank, random_seed=0)
        model.fit(
            design,
            seen[rows, cols],
            n_iter=MYFM_ITERATIONS,
            n_kept_samples=MYFM_KEPT_SAMPLES,
            group_shapes=[n1, n2],
        )
        # With all samples' factors side by side, one product sums over the samples.
        factors = np.hstack(model.V_samples)
        interactions = factors[:n1] @ factors[n1:].T / len(model.V_samples)
        biases = np.mean(model.w_samples, axis=0)
        fill = interactions + np.mean(model.w0_samples) + biases[:n1, None] + biases[n1:]
        yield np.clip(fill, np.nanmin(seen), np.nanmax(seen))
