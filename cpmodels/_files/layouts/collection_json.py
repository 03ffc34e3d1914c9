"""The JSON of the ScheduleOpt collection: numbered operations under "data"."""

from cpmodels._files.files import located
from cpmodels._files.json_text import items, members
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.source import Source
from graph_eval import InputError, Instance, Job, Operation
from graph_eval.shop.exact import to_count
from graph_eval.shop.instance import MAX_OPERATIONS

_ROW_KEYS = ("job", "operation", "machine", "duration")


def _read(source: Source) -> Instance | None:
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


LAYOUT = Layout("scheduleopt", "the JSON of the ScheduleOpt collection", _read)
