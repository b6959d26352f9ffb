"""Fitting a matrix as factors X = L R.T: what the search and the statistical models share.

fit           the fit itself, which improves one step at a time
balancing     keeps the two factors of equal size
line_search   finds the length of a step
lines         divides a step by each row's and column's own Hessian
probe         looks in the residual for components that the fit lacks
outliers      the screen for outliers
dense_blocks  finds suspects that crowd into a few rows and columns, and so are data
blocks        finds such a block among true outliers, starting from `block_seeds`
accuracy      the estimated error and the intervals
line_scales   estimates how much larger the errors of an unusual row or column are
statistics    what the observed values say without any fit
"""
