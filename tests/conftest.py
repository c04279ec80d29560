import os

# Kernels do not check bounds in production. Set before numba is imported; servers inherit it.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
