"""Reference forms of the methods, in plain dense NumPy. They share no code with the package.

`data` is always a matrix with NaN for its missing entries.
"""

import numpy as np


def mask_and_values(data):
    """Return where the data is observed, and the data with zeros elsewhere."""
    return ~np.isnan(data), np.nan_to_num(data)


def truncate(X, rank):
    """Return the nearest matrix of this rank."""
    u, s, vt = np.linalg.svd(X)
    return u[:, :rank] * s[:rank] @ vt[:rank]


def hard_threshold(Y, threshold):
    u, s, vt = np.linalg.svd(Y, full_matrices=False)
    return (u * np.where(s >= threshold, s, 0)) @ vt


def soft_threshold(Y, threshold):
    u, s, vt = np.linalg.svd(Y, full_matrices=False)
    return (u * np.maximum(s - threshold, 0)) @ vt


def asvt(data, *, a, b, steps, tol=1e-4, max_iter=500, printed=False, eps=0):
    """Run ASVT, and return its estimate and its iterations. The last of `steps` repeats."""
    mask, known = mask_and_values(data)
    X = np.zeros(data.shape)
    Y = np.zeros(data.shape)
    for k in range(1, max_iter + 1):
        previous = X
        X = hard_threshold(Y, b * np.exp(-a * k))
        residual = mask * (known - X)
        if np.linalg.norm(residual) <= tol * np.linalg.norm(known):
            break
        if X.any() and np.linalg.norm(X - previous) <= eps:
            break
        step = steps[min(k, len(steps)) - 1]
        Y = (Y if printed else X) + step * residual
    return X, k


def svt(data, *, tau, step, tol=1e-4, max_iter=500):
    """Run SVT, and return its estimate and its iterations."""
    mask, known = mask_and_values(data)
    idle_steps = np.ceil(tau / (step * np.linalg.norm(known, 2)))
    Y = idle_steps * step * known
    for k in range(1, max_iter + 1):
        X = soft_threshold(Y, tau)
        residual = mask * (known - X)
        if np.linalg.norm(residual) <= tol * np.linalg.norm(known):
            return X, k
        Y = Y + step * residual
    return X, max_iter


def least_nuclear_norm(data, iterations):
    """Find the completion of least nuclear norm, by Douglas-Rachford splitting."""
    mask, known = mask_and_values(data)
    Z = known
    for _ in range(iterations):
        X = soft_threshold(Z, 0.2 * np.linalg.norm(known, 2))
        Z = Z + 1.6 * (np.where(mask, known, 2 * X - Z) - X)
    return X


def srf(data, width_count):
    """Run the smoothed rank function, with eight steps at each of so many widths."""
    mask, known = mask_and_values(data)
    X = known
    width = 2 * np.linalg.norm(known, 2)
    for _ in range(width_count):
        for _ in range(8):
            u, s, vt = np.linalg.svd(X, full_matrices=False)
            estimate = (u * np.where(s > width, s, 0)) @ vt
            shrunk = s * (1 - np.exp(-(s**2) / (2 * width**2)))
            X = np.where(mask, known, (u * shrunk) @ vt)
        width *= 0.9
    return estimate


def sweep(pattern, b, L, R, sigma, number):
    """Make the Kaczmarz sweep of docs/asvt_auto.md, and return the new factors.

    `number` counts the sweeps before this one. The samples are taken eight at a time.
    """
    L = L.copy()
    R = R.copy()
    n1, n2 = pattern.shape
    rank = len(sigma)
    row_counts, col_counts = pattern.line_counts
    row_pace = (1 + 0.7 * np.sqrt(row_counts / rank)) * n2 / np.maximum(row_counts, 1)
    col_pace = (1 + 0.7 * np.sqrt(col_counts / rank)) * n1 / np.maximum(col_counts, 1)
    for i, entries in _sweep_order(pattern, number):
        for group in np.split(entries, range(8, len(entries), 8)):
            j = pattern.cols[group]
            residual = b[group] - R[j] @ L[i]
            row_move = row_pace[i] * residual @ R[j] / sigma
            R[j] += np.outer(col_pace[j] * residual, L[i] / sigma)
            L[i] += row_move
    return L, R


def _sweep_order(pattern, number):
    """Yield each row with its samples in one tile of columns, in the order of a sweep.

    In each of two rounds, each half of the rows visits a different half of the tiles.
    """
    n1 = pattern.shape[0]
    tiles_per_half = pattern.tile_count // 2
    for sweep_round, row_half, tile_in_half in np.ndindex(2, 2, tiles_per_half):
        tile_half = (row_half + sweep_round + number) % 2
        tile = tile_half * tiles_per_half + tile_in_half
        for i in range(n1 * row_half // 2, n1 * (row_half + 1) // 2):
            segment = tile * n1 + i
            yield i, np.arange(pattern.starts[segment], pattern.starts[segment + 1])


def inexact_lagrangians(data):
    """Return the low-rank part that robust PCA finds, with Lin, Chen and Ma's constants."""
    weight = max(data.shape) ** -0.5
    spectral_norm = np.linalg.norm(data, 2)
    L = np.zeros(data.shape)
    Y = data / max(spectral_norm, np.abs(data).max() / weight)
    mu = 1.25 / spectral_norm
    while True:
        rest = data - L + Y / mu
        S = np.sign(rest) * np.maximum(np.abs(rest) - weight / mu, 0)
        L = soft_threshold(data - S + Y / mu, 1 / mu)
        if np.linalg.norm(data - L - S) < 1e-7 * np.linalg.norm(data):
            return L
        Y = Y + mu * (data - L - S)
        mu *= 1.5


def geometric_cg(data, X, *, rank, iterations, by_blocks):
    """Run Riemannian conjugate gradients from X, with full steps.

    Returns the estimate, and how many steps were conjugate rather than along the gradient.
    """
    mask, known = mask_and_values(data)
    transport = _transport_by_blocks if by_blocks else _transport_by_projection
    previous = None
    conjugate_steps = 0
    for _ in range(iterations):
        space = _tangent_blocks(X, rank)
        residual = mask * (known - X)
        gradient = _project(residual, space)
        direction = gradient
        if previous is not None:
            old_space, old_gradient, old_direction = previous
            squared_norm = np.sum(gradient**2)
            overlap = np.sum(gradient * transport(old_gradient, old_space, space))
            if abs(overlap) < 0.1 * squared_norm:
                beta = (squared_norm - overlap) / np.sum(old_gradient**2)
                direction = gradient + beta * transport(old_direction, old_space, space)
                conjugate_steps += 1
        step = np.sum(residual * direction) / np.sum((mask * direction) ** 2)
        X = truncate(X + step * direction, rank)
        previous = space, gradient, direction
    return X, conjugate_steps


def _tangent_blocks(X, rank):
    """List pairs (left, right), such that the sum of left @ Z @ right is Z's projection at X."""
    u, _, vt = np.linalg.svd(X)
    P = u[:, :rank] @ u[:, :rank].T
    Q = vt[:rank].T @ vt[:rank]
    return [(P, Q), (np.eye(len(P)) - P, Q), (P, np.eye(len(Q)) - Q)]


def _project(Z, blocks):
    return sum(left @ Z @ right for left, right in blocks)


def _transport_by_projection(Z, old_space, new_space):
    return _project(Z, new_space)


def _transport_by_blocks(Z, old_space, new_space):
    moved = np.zeros(Z.shape)
    for old_block, new_block in zip(old_space, new_space, strict=True):
        moved += _project(_project(Z, [old_block]), [new_block])
    return moved * np.sum(Z**2) / np.sum(moved**2)
