"""Keeping a large swarm's memory in huge pages.

The simulator wakes agents in order of time, which is no order in memory. With thousands of them, nearly every
object then lies on a page whose address the processor has to look up again.
"""

import ctypes
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MADV_COLLAPSE = 25  # Since Linux 6.1. It moves the pages that are there, and changes nothing for later.
_LEAST_KIB = 4096
_LEAST_RESIDENT = 0.9

_UNNAMED_MAPPING = re.compile(
    r"^(\w+)-(\w+) rw-p \S+ \S+ 0 *(?:\[heap\])?\nSize: *(\d+) kB\n(?:.*\n){0,3}?Rss: *(\d+)", re.MULTILINE
)


def gather_into_huge_pages() -> None:
    """Where the system cannot, nothing happens."""
    if sys.platform == "linux":
        with suppress(OSError):
            madvise = ctypes.CDLL(None).madvise
            for start, end in full_mappings(Path("/proc/self/smaps").read_text("ascii", "replace")):
                madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), _MADV_COLLAPSE)


def full_mappings(smaps: str) -> Iterator[tuple[int, int]]:
    """The large stretches of the heap. One with gaps is left out, as huge pages would fill them."""
    for start, end, size, resident in _UNNAMED_MAPPING.findall(smaps):
        if int(size) >= _LEAST_KIB and int(resident) >= _LEAST_RESIDENT * int(size):
            yield int(start, 16), int(end, 16)
