"""The manual's snippets run as typed, each page in order, in a folder that holds only examples/.

A `python` block must run, and a `console` block must print what it shows, where ... stands for anything and
white space does not count. Blocks fenced otherwise (`py`, `sh`, `text`) are not run.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A command runs on over a quote that is open, or after a backslash.
COMMAND = re.compile(r"^\$ ((?:'[^']*'|\\\n|[^'\n])*)\n", re.MULTILINE)


def name_of(page):
    return page.name


def run_console(block):
    _, *parts = COMMAND.split(block)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, shown in zip(parts[::2], parts[1::2], strict=True):
        if not shutil.which(program := command.split()[0], path=environment["PATH"]):
            pytest.skip(f"{program} is not installed")
        ran = subprocess.run(["bash", "-c", command], capture_output=True, text=True, env=environment)
        assert ran.returncode == 0, ran.stderr
        pattern = ".*".join(map(re.escape, "".join(shown.split()).split("...")))
        assert re.fullmatch(pattern, "".join(ran.stdout.split())), f"$ {command}\n{ran.stdout}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=name_of
)
def test_snippets_run(page, server, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = re.sub(r"(http://)?(127\.0\.0\.1|localhost):8000", server.url, page.read_text("utf-8"))
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(text):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        else:
            run_console(block)


def files_linked_from(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    return {(page.parent / target).resolve() for target in targets}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    assert [path for path in files_linked_from(page) if not path.exists()] == []


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= files_linked_from(PAGES[0])
