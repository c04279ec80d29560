"""A start that finds no kernels in the cache: other processes compile them, on every core."""
