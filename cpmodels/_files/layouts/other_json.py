"""JSON that is not our own: the ScheduleOpt collection, a table of operations, matrices, and pairs."""

from typing import Any

from cpmodels._files.content import as_text
from cpmodels._files.files import located
from cpmodels._files.finding import Grid
from cpmodels._files.headers import read_header
from cpmodels._files.json_text import items, members
from cpmodels._files.layouts.named_values import is_matrix, shop_of_matrices, shop_of_routes
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.source import Layout, Source
from cpmodels._files.tables.records import listing_of
from cpmodels._files.tables.shop import shop_of
from graph_eval import InputError, Instance, Job, Operation
from graph_eval.shop.exact import to_count
from graph_eval.shop.instance import MAX_OPERATIONS

_ROW_KEYS = ("job", "operation", "machine", "duration")
_MOST_KEYS = 200


def _read_collection(source: Source) -> Instance | None:
    document, name = source.content.document, source.name
    if not isinstance(document, dict) or "data" not in document or isinstance(document.get("jobs"), list):
        return None
    routes: dict[int, dict[int, Operation]] = {}
    numbers = set()
    for index, value in enumerate(items(document["data"], "data"), 1):
        with located(f'row {index} of "data"'):
            row = members(value, "a row", _ROW_KEYS, _ROW_KEYS)
            job, step, machine = (to_count(row[key], key, least=0) for key in _ROW_KEYS[:3])
            if step in routes.setdefault(job, {}):
                raise InputError(f"job {job} has operation {step} twice")
            routes[job][step] = Operation(machine, row["duration"])
            numbers.add(machine)
    if not routes:
        raise InputError('"data" is empty')
    first_step = min(map(min, routes.values()))
    for job, route in routes.items():
        if max(route) - first_step >= len(route):
            raise InputError(f'"data" lacks an operation of job {job}')
    if to_count(document.get("jobs", len(routes)), '"jobs"') != len(routes):
        raise InputError(f'"jobs" is {document["jobs"]}, but "data" has {len(routes)}')
    count = to_count(document.get("machines", max(numbers) + 1), '"machines"')
    first = int(count in numbers)
    if count > MAX_OPERATIONS or min(numbers) < first or max(numbers) > count:
        raise InputError(f'"machines" is {count}, but "data" has machines {min(numbers)} to {max(numbers)}')
    jobs = [Job(op for _, op in sorted(route.items())) for _, route in sorted(routes.items())]
    return Instance(jobs, name=str(document.get("instance", name)), machines=range(first, first + count))


def _read_rows(source: Source) -> Instance | None:
    """A list with an object for each operation, whose keys are the headers."""
    document = source.content.document
    if not isinstance(document, list) or not document or not all(isinstance(entry, dict) for entry in document):
        return None
    keys = list(dict.fromkeys(key for entry in document for key in entry))[:_MOST_KEYS]
    rows = [Row(number, [as_text(entry.get(key)) for key in keys]) for number, entry in enumerate(document, 1)]
    sheet = Sheet([Row(1, keys), *rows], row_word="row")
    grid = Grid(sheet, None, read_header(sheet.rows[0], 1, source.reading.kind), [])
    return shop_of(listing_of(grid, source.reading), source) if keys else None


def _read_matrices(source: Source) -> Instance | None:
    document = source.content.document
    return shop_of_matrices(document, source) if isinstance(document, dict) else None


def _read_pairs(source: Source) -> Instance | None:
    """A list of [machine, time] for each job, as the examples of OR-Tools have their data."""
    document = source.content.document
    values = document if isinstance(document, dict) else {"jobs": document}
    keys = [key for key, value in values.items() if "job" in key.lower() and _are_routes(value)]
    return shop_of_routes(values[keys[0]], values, keys, source) if len(keys) == 1 else None


def _are_routes(value: Any) -> bool:
    routes = value if isinstance(value, list) else []
    return bool(routes) and all(is_matrix(route) and set(map(len, route)) == {2} for route in routes)


COLLECTION = Layout("scheduleopt", "the JSON of the ScheduleOpt collection", _read_collection)
ROWS = Layout("json-rows", "JSON with an object for each operation", _read_rows)
MATRICES = Layout("json-matrices", "JSON with matrices of machines and times", _read_matrices)
PAIRS = Layout("json-pairs", "JSON with pairs of machine and time for each job", _read_pairs)
