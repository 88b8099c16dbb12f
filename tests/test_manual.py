"""Run the manual: each page's blocks in order, in an empty folder.

A block with title="name" is written to that file. Python blocks run as one script. In sh blocks, the lines that
start with `optlqg` run and must succeed.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^optlqg (.*)$", re.MULTILINE)


def steps(page):
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title or language == "python":
            yield ("file" if title else "python"), title, text
        elif language == "sh":
            yield from (("command", "", line) for line in COMMAND.findall(text.replace("\\\n", " ")))


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if any(steps(page))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page_runs_as_written(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    for number, (kind, title, text) in enumerate(steps(page)):
        if kind == "command":
            finished = cli(*shlex.split(text, comments=True))
            assert finished.code == 0, f"optlqg {text}: {finished.err}"
            continue
        path = tmp_path / (title or f"block_{number}.py")
        path.write_text(text, encoding="utf-8")
        if kind == "python":
            names = runpy.run_path(str(path), names, "manual")
