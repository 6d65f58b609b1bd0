"""The manual's pages, as text."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
PROSE = {name: BLOCK.sub("", text) for name, text in PAGES.items()}
TUTORIALS = ("docs/tutorial.md", "docs/notebook.md")


def code_in(text):
    return re.findall(r"`([^`\n]+)`", text)


def quoted(*pages):
    """Return all that these pages, or all pages, set as code."""
    return {word for name in pages or PROSE for word in code_in(PROSE[name])}


def rows_of(page, *headings):
    """Return the rows, as lists of cells, of the page's tables that begin with these headings."""
    rows = []
    for table in re.findall(r"(?:^\|.*\n)+", PROSE[page], re.M):
        head, _, *body = (
            [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
            for line in table.splitlines()
        )
        if tuple(head[: len(headings)]) == headings:
            rows += body
    return rows


def links_in(page, text):
    """Return the file and the anchor of each link within the project."""
    links = (link.partition("#") for link in re.findall(r"\]\((?!https:)([^)]+)\)", text))
    return [
        (((ROOT / page).parent / file).resolve() if file else ROOT / page, anchor)
        for file, _, anchor in links
    ]


def commands_in(block):
    """Yield the arguments of each command. CI runs the installation and the tests themselves."""
    for line in filter(str.strip, block.replace("\\\n", " ").splitlines()):
        last = line.rpartition("&&")[2].strip()
        if last.startswith((".venv/bin/pytest", "python -m benchmarks", "pip install", "#")):
            continue
        arguments = re.fullmatch(r"(?:(?:\.venv/bin/)?synchrostate|python -m core) (.*)", last)
        assert arguments, f"no way to run {line}"
        yield shlex.split(arguments[1], comments=True)
