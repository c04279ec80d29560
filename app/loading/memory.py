"""Gives memory that is no longer used back to the system."""

import ctypes
import gc


def release_memory() -> None:
    # A stray cycle would keep an old snapshot's files on disk.
    gc.collect()
    trim_heaps()


def trim_heaps() -> None:
    """glibc keeps freed buffers in a heap for each thread, and they add up."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
