"""The linear algebra that every solver shares. Their speed comes from here.

- `lowrank`: matrices kept as factors. `dense`: products, SVD and QR of ordinary arrays.
- `sparse`: the pattern of observed entries, with its compiled `kernels`, `line_kernels` and
  `tiling`. `small_pattern` is the same in NumPy, for small matrices.
- `partial_svd` and `small_svd`: leading singular triplets, and singular value thresholding.
- `regression`, `tangent`, `krylov`, `hankel`, `points`: what some methods and structures need.
- `threads`, `compiling`, `simd`, `padding`: how the kernels are compiled and run.

A "line" in a name is a row or a column, where the code serves both: `side` 0 means the rows, and
`side` 1 the columns. A "block" is a tall array of a few columns.
"""
