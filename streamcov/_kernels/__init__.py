"""Compiled arithmetic.

A small matrix does not fill a vector register, but eight independent problems do. `lanes` adds a numba type
of eight doubles, and most kernels are written over a value that is either that or one double. A lane holds a
bank's member, a frequency bin, or a stretch of a long block; merging the stretches' sums gives each its exact
start. Such kernels use `select` in place of branches on data.

- A state is one flat array, and a plan is a record of its offsets and options. Options are read at run time,
  so one compilation serves all rules, memories and sizes. `layout.fixing` puts some in the plan's type, so
  that unused code is dropped.
- Python calls a `Kernel`. Kernels call pieces, which are not optimised until a kernel links them. That cuts a
  cold compile to about a quarter. It reaches into numba's compiler, and falls back to the public way.
- Kernels work on raw pointers and check no bounds. Python checks shapes and types first.
- A kernel's name in the cache is a hash of the sources, the signature and the processor, because numba misses
  edits to a callee.
- Of fast-math, only fused multiply-add is on, and reordering within `accumulate` and `diminish`. More would
  undo the compensated mean.
- Threads are plain Python threads around kernels that release the interpreter lock. None outlives its call,
  so forking is safe.
"""
