"""Turn a user's data into a matrix for a solver, and put the estimates back into that data.

Every source becomes one `TypedTable`, which knows the role of each column and where its cells lie
in the matrix. `reading` takes a frame or an array through steps 1 to 4, and is the place to start.
The package `asvt_bench.impute.files` does the same for a file.

From the data to the matrix:

1. `frames` and `arrow` read each column of a frame as `cells.Cells`: its values, its missing
   cells, and what its type says. `arrays` reads an array, a list or a sparse matrix, which is all
   numbers and so skips steps 2 and 3.
2. `roles` decides whether each column holds amounts, levels, labels or times. It asks `levels`
   which values recur, `codes` whether whole numbers are mere codes, `percentages` whether amounts
   have a ceiling, and `missing_marks` whether a word such as NA is missing.
3. `time_axes` finds when each row is, and `panels` also which unit it belongs to. They choose among
   the candidate columns that `keys` finds, whose times `periods` and `time_formats` read.
4. `table` lays the columns out in a matrix.
5. `observations` checks that matrix, and makes of it the sampling map and values for a solver.
6. `screens` keeps from the fit what would mislead it, such as the -999 that `missing_codes` finds.

From the solver's estimate back to the data:

7. `obeying` makes the fills keep to each column's codes, and to the `rules` of the observed rows.
8. `precision` rounds them, where that is wanted.
9. `table` collects each column's new values as a `fills.Fill`, in a type that `storage` chooses.
10. `frames` or `arrays` puts them into a copy of the source. Observed cells never come back from
    the matrix, so they cannot change.

Besides these, `schema` remembers one frame's roles so that `LowRankImputer` can encode others
alike. `tally` counts what was filled, and `naming` and `spelling` word the messages.

Two words recur. A column's *place* is its position among the source's columns, counted from 0.
A *level* is one of the values of a categorical column.
"""
