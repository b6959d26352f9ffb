function [L, R] = hard_impute(problem, options)
% Steps towards the measurements, and keeps the largest singular values, until it fits them.
  if isfield(problem, 'A')
    A = problem.A;
  else
    cells = sub2ind(problem.shape, problem.rows, problem.cols);
    A = sparse(1:numel(cells), cells, 1, numel(cells), prod(problem.shape));
  end
  r = problem.rank;
  X = zeros(problem.shape);
  residual = problem.b;
  for iteration = 1:options.max_iter
    [U, S, V] = svd(X + options.step * reshape(A' * residual, problem.shape), 'econ');
    L = U(:, 1:r) * S(1:r, 1:r);
    R = V(:, 1:r);
    problem.report(L, R);
    X = L * R';
    residual = problem.b - A * X(:);
    if norm(residual) <= options.tol * norm(problem.b)
      break;
    end
  end
end
