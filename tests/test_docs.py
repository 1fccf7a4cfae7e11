"""Every example in the README and the manual runs, in a folder that holds only a user's grid.

A page's blocks run in order. A block that begins with `# name.toml` is written to that file, and a
command that is to exit with 1 ends with `# exits 1`.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, dampkit, own_grid, tmp_path, monkeypatch):
    for file in own_grid[::2]:
        shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, text in BLOCK.findall(page.read_text()):
        if named := re.match(r"# (\S+\.toml)\n", text):
            Path(named[1]).write_text(text)
        if language == "toml":
            assert tomllib.loads(text)
        elif language == "python":
            exec(compile(text, str(page), "exec"), namespace)
        elif language == "console":
            for line in re.findall(r"^dampkit (.*)", text.replace("\\\n", " "), re.MULTILINE):
                dampkit(*shlex.split(line, comments=True), status=int(line.endswith("# exits 1")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "code", BLOCK.sub("", page.read_text()))
    for link in re.findall(r"\]\((?!http)([^)]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
