"""The page on files has a true example of each layout, and lists each column."""

import re
import warnings

import pytest

from cpmodels._files.instances import understand
from cpmodels._files.labels import meaning
from cpmodels._files.layouts.choice import LAYOUTS
from cpmodels._files.vocabulary import OPERATIONS
from tests.files import saved
from tests.shops import ROOT

PAGE = (ROOT / "docs/files.md").read_text("utf-8")
#: The other cells of each row, by the names in its first.
ROWS = {
    name: cells
    for first, *cells in (line.strip("|").split("|") for line in PAGE.splitlines() if line.startswith("| `"))
    for name in re.findall("`(.+?)`", first)
}
SAME_SHOP = [[(1, 13), (2, 12)], [(2, 14), (1, 11)]]
FLOW_SHOP = [[(1, 13), (2, 12)], [(1, 11), (2, 14)], [(1, 15), (2, 16)]]
ON_REQUEST = ("rank-tables", "times-by-machine", "machine-rows")
OTHER_SHOPS = {
    "machine-columns": FLOW_SHOP[:2],
    "machine-rows": FLOW_SHOP[:2],
    "flow-by-job": FLOW_SHOP,
    "flow-by-machine": FLOW_SHOP,
    "json-rows": [[(1, 13)]],
    "scheduleopt": [[(1, 13)]],
}


@pytest.mark.parametrize("layout", [layout.name for layout in LAYOUTS if layout.name != "json"])
def test_the_example_of_a_layout(tmp_path, layout):
    text = ROWS[layout][-1].strip().replace("`", "").replace("<br>", "\n") + "\n"
    (understood,) = understand(saved(tmp_path, text), layout=layout if layout in ON_REQUEST else None)
    found = [[(int(op.machine[-1]), op.min) for op in job.operations] for job in understood.instance.jobs]
    assert (understood.layout.name, found) == (layout, OTHER_SHOPS.get(layout, SAME_SHOP))


@pytest.mark.parametrize("field", OPERATIONS.synonyms)
def test_the_headers_of_a_column(field):
    headers = [header for header in re.split("[,;]", ROWS[field][0]) if header.strip()]
    # A routing's number is a job only beside a column of machines.
    fields = {meaning(header, OPERATIONS).field for header in headers if header != " routing ID "}
    assert all(ROWS.get(other) == ROWS[field] for other in fields), fields
    assert field in fields or not headers


@pytest.mark.parametrize("text", re.findall("```text\n(job,.*?)```", PAGE, re.DOTALL), ids=range(3))
def test_a_whole_table_reads_without_a_doubt(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        (understood,) = understand(saved(tmp_path, text))
    assert understood.instance.links or understood.instance.steps[-1].transport == 60
