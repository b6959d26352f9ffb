"""Statistical models for data that no low-rank matrix fits exactly, and the choice among them.

Some observed cells are held out, every model that suits the data predicts them, and the answer is
the weighted average that predicts them best. The entry point is `selection.select_model`. This
page follows docs/models.md.

What a model offers
-------------------
A model (`protocol.Model`) has a `name`, which `Result.model` reports, and a method
`fit_by_complexity(held)`. That fits it without the held-out measurements, whose indices are `held`,
and yields one `Level` for each degree of complexity, from simple to complex. It is called once for
each fold, and at last with nothing held out. That is the *final fit*, which some models resume from
the last fold's.

A model's class has a method `offer_models(table, seed)`, which lists the instances that suit the
data, and often none. Most models see the data as a `standardised.StandardisedTable`.

The models, in the order in which they are tried
------------------------------------------------
==========  =========  ==========================================================================
name        file       what it is
==========  =========  ==========================================================================
drift       drift      interpolation in time, alone or about the units' common path
history     history    a common path, a regression on the other variables, a state-space model
seasonal    seasons    a straight line plus seasonal means
spectral    spectral   a stationary Gaussian process with a spectrum for each component
grid        grid       each variable of a long panel as a Gaussian matrix of units by periods
covariance  mixture    rows from one Gaussian, averaged with mixtures of Student's t
separable   separable  one Gaussian over the matrix, with a Kronecker product as its covariance
posterior   posterior  Bayesian matrix factorisation, by Gibbs sampling
shrinkage   shrinkage  offsets plus a low-rank part with shrunken singular values
==========  =========  ==========================================================================

The caller's low-rank fit, named `noise`, joins them last, and wins ties.

The steps of model selection
----------------------------
1. Standardise the data, and find its ordered axes (`standardised`, `ordering`). Decide whether to
   model its logarithms too (`logarithms`).
2. Hold out folds of observed cells, in the pattern of the missing entries (`folds`, `stretches`,
   `missing_pattern`, `mirror`).
3. Score each model on those folds, level by level until it stops improving (`scoring`,
   `validator`).
4. Stack the models: find the weights whose average has the least held-out error, and refit the
   models that have weight to all the data (`stacking`).
5. Estimate the error. Learn from the held-out cells (`held_out`) which cells are filled worse than
   others (`error_sizes`, `size_powers`, `odd_rows`). Then simulate the errors of the missing
   entries, and keep the scores that the conformal intervals need (`accuracy`).

Beside these steps, `screening` finds outliers beforehand, `remote` finds the missing entries for
which no held-out cell speaks, and `bounds` says which values each column can take.

The parts of the models
-----------------------
The models of time share the layout of `series`. `history` and `seasons` use `state_space`, and
`spectral` uses `periodogram`. `mixture` uses `mixture_moments`, and shares `covariance_prior` with
`grid` and `separable`. `posterior` uses `gibbs_chain`, and `shrinkage` uses `offsets`.
"""
