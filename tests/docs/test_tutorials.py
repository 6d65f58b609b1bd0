"""Both tutorials run on the real data, and print what the manual says that they do."""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.docs.manual import BLOCK, PAGES, commands_in

pytestmark = pytest.mark.slow

# The sweep keeps the one choice on which the tutorial's conclusion turns.
SHORT_SWEEP = ["sweep.references=[]", "sweep.laplacian=null", "sweep.rejection=[]", "sweep.seeds=0"]
QUIET = ["report=false", "compute.workers=1"]
NUMBER = re.compile(r"\d+(?:\.\d+)?")


@pytest.fixture(scope="module")
def folder(real_data, tmp_path_factory):
    """The tutorials share this folder, and so their cache. The download has tests of its own."""
    folder = tmp_path_factory.mktemp("tutorial")
    (folder / "arithmetic").symlink_to(real_data / "arithmetic", target_is_directory=True)
    return folder


def by_title(output):
    """Return the text under each title of the terminal's summary."""
    parts = re.split(r"^([A-Z]\w+) {2,}", output, flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def test_the_tutorial_prints_its_verdicts_and_numbers(folder, command, monkeypatch):
    monkeypatch.chdir(folder)
    page, compared = PAGES["docs/tutorial.md"], 0
    for language, text in BLOCK.findall(page):
        if language == "yaml":
            path = Path(text.partition("\n")[0].removeprefix("# "))
            path.parent.mkdir()
            path.write_text(text)
        elif language == "sh" and (words := next(commands_in(text))) != ["data", "arithmetic"]:
            lean = QUIET[1:] if "out=runs/five" in words else QUIET
            status, output = command(*words, *lean, *SHORT_SWEEP * ("-m" in words))
            assert status == 0, output
        elif language == "text":
            for title, shown in by_title(text).items():
                printed, compared = by_title(output)[title], compared + 1
                assert printed.split()[0] == shown.split()[0]
                if "-m" in words:
                    assert "not with measure=wpli" in printed
                else:
                    numbers = NUMBER.findall(shown)
                    assert NUMBER.findall(printed)[: len(numbers)] == numbers, printed
    assert compared >= 6
    quotation = " ".join(re.findall(r"^> (.*)", page, re.M))
    assert quotation in Path("runs/five/report.html").read_text(encoding="utf-8")
    assert Path("runs/five/figures/condition_topographies.svg").is_file()
    assert Path("runs/robust/specification_curve_conditions.png").is_file()


def test_the_notebook_runs_in_a_kernel(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.defpath]))
    cells = [
        text.replace("[*study, ", f"[*study, *{QUIET}, ").replace(
            '"+sweep=robustness"', f'"+sweep=robustness", *{SHORT_SWEEP}'
        )
        for _, text in BLOCK.findall(PAGES["docs/notebook.md"])
    ]
    cells.append("print(best.feature.iloc[0], frontal.mean().idxmax(), *sweep.findings.depends_on)")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in cells])
    *outputs, (last,) = (c.outputs for c in NotebookClient(notebook, timeout=900).execute().cells)
    shown = [each[-1].data for each in outputs]
    assert "14 subjects" in shown[0]["text/plain"]
    assert "Do the conditions differ?" in shown[1]["text/html"]
    assert any("image/png" in each for each in shown)
    assert last.text.split()[:3] == ["edge_Fp1-Fz", "rest", "measure"]
