"""Fitting a matrix as factors X = L R.T: what the search and the statistical models share.

fit           the fit itself, with its `balancing`, its `line_search` and its `lines`' Hessians
probe         looks in the residual for components that the fit lacks
outliers      the screen for outliers. `dense_blocks` and `blocks` tell which of them are data
accuracy      the estimated error and the intervals, with `line_scales` for unusual rows
statistics    what the observed values say without any fit
"""
