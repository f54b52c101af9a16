"""Keeping an agent's process small."""

import ctypes
import sys

_M_MMAP_THRESHOLD = -3
_LARGE_BYTES = 256 * 1024


def give_back_large_buffers() -> None:
    """Left alone, glibc keeps freed buffers as large as any it has seen, so one huge frame costs for good."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
