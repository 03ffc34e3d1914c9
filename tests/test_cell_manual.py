"""The manual's page on cells: a shop is the same in its three forms, and the code prints what its comments say."""

import re
from fractions import Fraction

import pytest

import cpmodels
from tests import cell_oracle
from tests.shops import ROOT

SECTIONS = {text.partition("\n")[0]: text for text in re.split(r"\n#+ ", (ROOT / "docs/cells.md").read_text("utf-8"))}


def block(section, language):
    return re.search(rf"```{language}\n(.*?)```", SECTIONS[section], re.DOTALL)[1]


@pytest.mark.parametrize("section", [title for title, text in SECTIONS.items() if "```python" in text])
def test_an_example(section, capsys, tmp_path):
    code, names = block(section, "python"), {}
    exec(code, names)
    promised = re.findall(r"\d+", " ".join(re.findall(r"print.*# (.*)", code)))
    assert capsys.readouterr().out.split() == promised
    if "shop" not in names:
        return
    assert cell_oracle.least_cycle_time(names["shop"]) == Fraction(promised[0])
    for language in ("csv", "json"):
        path = tmp_path / f"instance.{language}"
        path.write_text(block(section, language))
        shop = cpmodels.read(path)
        assert (shop, shop.notes) == (names["shop"], ())
