"""Run the manual: each page's blocks in order, in an empty folder.

A block with title="name" is written to that file. Python blocks run as one script. In sh blocks, the lines that
start with `optlqg` run and must succeed. An `output` block holds what the block before it prints, or its first lines
followed by "...". Python that prints must have one. With OPTLQG_REWRITE=1 those blocks are written, not checked,
and a figure that a page both draws and shows is replaced.
"""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```\n(?:\n```output\n(.*?)^```\n)?', re.MULTILINE | re.DOTALL
)
COMMAND = re.compile(r"^optlqg (.*)$", re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]?\d+)?")
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]
SLOW_PAGES = "adaptive", "design", "expcommit", "logs", "rigs", "robust", "solvers", "sweeps", "theory", "tutorial-rig"


def trimmed(printed, shown):
    """As much of what was printed as the page shows."""
    lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
    if shown and shown.endswith("...\n"):
        lines = [*lines[: shown.count("\n") - 1], "..."]
    return "".join(f"{line}\n" for line in lines)


def agrees(printed, shown):
    """The same words, and numbers within what another BLAS may change. Times, and errors at round-off, may differ."""
    words, numbers = (
        ["".join(NUMBER.sub("#", text).split()) for text in (printed, shown)],
        [[float(each.replace(",", "")) for each in NUMBER.findall(text)] for text in (printed, shown)],
    )
    return words[0] == words[1] and ("seconds" in shown or numbers[0] == pytest.approx(numbers[1], rel=0.05, abs=1e-4))


def test_a_changed_word_or_figure_is_noticed():
    assert agrees("J = 1,000.1, error 2e-16\n", "J = 1,003, error  1e-15\n")
    assert not agrees("J = 1.2\n", "J = 1.0\n")
    assert not agrees("unstable\n", "stable\n")


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.stem in SLOW_PAGES)) for page in PAGES],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_page_runs_as_written(page, cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name in re.findall(r'title="(\w+)\.py"', page.read_text("utf-8")):
        sys.modules.pop(name, None)  # another page may have a file of this name
    names = {}

    def run(language, title, text):
        if language == "sh":
            finished = [cli(*shlex.split(line, comments=True)) for line in COMMAND.findall(text.replace("\\\n", " "))]
            assert not any(each.code for each in finished), f"{text}{[each.err for each in finished]}"
            return "".join(each.out for each in finished)
        if title or language == "python":
            (path := tmp_path / (title or "block.py")).write_text(text, encoding="utf-8")
        if language == "python" and not title:
            names.update(runpy.run_path(str(path), names, "manual"))
        return capsys.readouterr().out

    def checked(block):
        language, title, text, shown = block.groups()
        printed = trimmed(run(language, title, text), shown)
        if shown is None and (language == "sh" or not printed):
            return block[0]
        if os.environ.get("OPTLQG_REWRITE"):
            return f"{page_text[block.start() : block.end(3)]}```\n\n```output\n{printed}```\n"
        assert agrees(printed, shown or ""), f"this prints\n{printed}\nand not\n{shown}\n{text}"
        return block[0]

    page_text = page.read_text(encoding="utf-8")
    if (rewritten := BLOCK.sub(checked, page_text)) != page_text:
        page.write_text(rewritten, encoding="utf-8")
    for figure in re.findall(r"\]\((figures/\S+)\)", page_text) if os.environ.get("OPTLQG_REWRITE") else ():
        if (drawn := tmp_path / Path(figure).name).exists():
            shutil.copy(drawn, page.parent / figure)
