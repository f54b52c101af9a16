"""Run the ```python blocks of the README and of each page in docs/.

A page's blocks run in order, as one program, in a folder with only a copy of configs/. A block is left out
after `<!-- not run: REASON -->`. If a ```text block comes straight after one, that is what it must print.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(
    r"(?P<skip><!-- not run\b[^\n]*-->\s*)?^```python\n(?P<code>.*?)^```\n"
    r"(?:\s*^```text\n(?P<output>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)
END_OF_BLOCK = "--- end of block ---"


def blocks(text):
    return [block for block in BLOCK.finditer(text) if not block["skip"]]


def check_page(text, folder):
    program = ""
    for block in blocks(text):
        # Padding gives a traceback the page's own line numbers.
        program += "\n" * (text.count("\n", 0, block.start("code")) - program.count("\n"))
        program += f"{block['code']}print({END_OF_BLOCK!r})\n"
    (folder / "page.py").write_text(program, encoding="utf-8")
    run = subprocess.run([sys.executable, "page.py"], cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    for block, printed in zip(blocks(text), run.stdout.split(f"{END_OF_BLOCK}\n"), strict=False):
        assert block["output"] in (None, printed)


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if blocks(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    check_page(page.read_text("utf-8"), tmp_path)


@pytest.mark.parametrize("text", ["```python\n1 / 0\n```\n", "```python\nprint(1)\n```\n\n```text\n2\n```\n"])
def test_a_broken_example_is_caught_unless_it_opts_out(text, tmp_path):
    with pytest.raises(AssertionError):
        check_page(text, tmp_path)
    check_page(f"<!-- not run: it is broken -->\n{text}", tmp_path)
