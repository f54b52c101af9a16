import ctypes
import mmap
import sys
from pathlib import Path

import psutil
import pytest

from dydcsp_agents._lab.simulation.huge_pages import full_mappings, gather_into_huge_pages

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="huge pages are asked for only on Linux")

MEBIBYTE = 2**20


def mapping(mebibytes, *, written_every):
    memory = mmap.mmap(-1, mebibytes * MEBIBYTE, flags=mmap.MAP_PRIVATE)
    memory.madvise(mmap.MADV_RANDOM)  # so that it is not merged with the mapping beside it
    for offset in range(0, len(memory), written_every):
        memory[offset] = 1
    return memory


def test_a_full_mapping_is_found():
    memory = mapping(16, written_every=mmap.PAGESIZE)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    assert any(start <= address < end for start, end in full_mappings(Path("/proc/self/smaps").read_text()))


def test_the_callers_sparse_memory_is_not_filled():
    memory = mapping(256, written_every=2 * MEBIBYTE)
    before = psutil.Process().memory_info().rss
    gather_into_huge_pages()
    assert psutil.Process().memory_info().rss - before < len(memory) / 2
