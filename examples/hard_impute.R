# Steps towards the measurements, and keeps the largest singular values, until it fits them.
hard_impute <- function(problem, options) {
  zero <- matrix(0, problem$shape[1], problem$shape[2])
  if (is.null(problem$A)) {
    cells <- cbind(problem$rows, problem$cols)
    measured <- function(X) X[cells]
    adjoint <- function(y) replace(zero, cells, y)
  } else {
    measured <- function(X) c(problem$A %*% c(X))
    adjoint <- function(y) zero + c(crossprod(problem$A, y))
  }
  r <- problem$rank
  X <- zero
  residual <- problem$b
  for (iteration in seq_len(options$max_iter)) {
    parts <- svd(X + options$step * adjoint(residual), r, r)
    L <- parts$u %*% diag(parts$d[1:r], r)
    problem$report(L, parts$v)
    X <- tcrossprod(L, parts$v)
    residual <- problem$b - measured(X)
    if (sum(residual^2) <= options$tol^2 * sum(problem$b^2)) break
  }
  list(L, parts$v)
}
