import os

# The tests run on all cores, so more threads would only wait for one another. This must precede numpy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
