"""The manual's code runs, its links lead somewhere, and it names all that is public."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import cpmodels
import graph_eval
from cpmodels import plots
from tests.shops import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


# The tutorial brings its own file, and has its own test.
@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "tutorial"], ids=lambda page: page.name)
def test_the_code_runs(page, cli):
    shutil.copytree(EXAMPLES, "examples")
    for code in blocks(page, "python"):
        exec(code, {})
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("cpmodels "):
            assert cli(*shlex.split(line, comments=True)[1:]).status == 0, line
    for document in blocks(page, "json"):
        Path("sample.json").write_text(document)
        assert (
            cpmodels.read("sample.json")
            if "jobs" in document
            else cli("evaluate", "examples/paper.csv", "sample.json").status == 0
        )


@EACH_PAGE
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text("utf-8").lower()


@pytest.mark.parametrize("package", [cpmodels, graph_eval, plots])
def test_the_reference_names_all_that_is_public(package):
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [
        name for name in package.__all__ if not (hasattr(package, name) and re.search(rf"`{name}\b", reference))
    ] == []
