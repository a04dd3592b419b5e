"""The Python side of the numba and Cython back ends: buffers, blocks and threads.

Each of the two passes in its own compiled `kernels`, which do the arithmetic. A tile holds
`kernels.LANES` points column by column, so one vector instruction serves many points.

These techniques make the kernels fast. docs/error-bounds.md shows that none changes an answer.

- All kernels work on four registers at each step, so that the multiply-add units always have
  independent work.
- Lloyd's algorithm finds the nearest centre in float32, and repeats only close calls in float64. In
  late iterations it computes only the distances to centres that moved. A cluster's sum is updated
  only for the points that changed centre, also from one round to the next. The sums carry their
  rounding errors along, so the order of the updates cannot matter.
- G-means does not test an unchanged cluster again. One call groups the points and another tries to
  split all clusters, and ln Φ comes from a table of polynomials.
- Prediction adds two columns, which turn the RBF exponent into one dot product, and 2ˣ is an
  inlined polynomial. A Taylor series settles most classes if it can. The others are computed in
  float32, and doubtful rows again in float64.
- Training caches kernel rows as float32, and one pass both updates the gradient and selects the
  next pair. From 7,000 rows, about 500 of those that most violate the optimality conditions are
  solved together in the processor's cache, after a rough fit to a sample has found the rows near
  the margin. Wide rows are cached instead, for as long as they fit.
  From 4,000 rows or 10,000 steps, once under 30% of the rows violate the conditions,
  those are solved alone before all are checked again.
- kNN bounds all distances by dot products in float32, and computes only a shortlist in full.
- Work is divided into chunks by its size alone, so results do not depend on the number of threads.
  Small inputs use one thread. Each thread is bound to its own share of the cores, because Linux
  would often leave two on one core. In training, each thread takes a pair of classes, or else the
  threads share each pass over the rows of one pair.
"""
