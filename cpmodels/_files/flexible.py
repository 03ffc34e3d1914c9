"""The flexible job shop's text format: for each operation, the number of machines that can do it, and their times."""

from graph_eval import InputError, Instance, Job, Operation


def flexible_shop(text: str, name: str) -> Instance | None:
    """The shop, if the whole text has this format."""
    header, *lines = [line.split() for line in text.split("\n") if line.strip()]
    try:
        jobs, machines = int(header[0]), int(header[1])
        routes = [_route(line) for line in lines]
        used = {op.machine for route in routes for step in route for op in step.options}
        first = int("M0" not in used)
        if len(routes) != jobs or len(header) > 3 or machines > 10_000:
            return None
        return Instance(map(Job, routes), name=name, machines=range(first, first + machines))
    except (ValueError, IndexError):
        return None


def _route(words: list[str]) -> list[Operation]:
    route, at = [], 1
    for _ in range(int(words[0])):
        end = at + 1 + 2 * int(words[at])
        route.append(Operation(alternatives=[(int(words[k]), words[k + 1]) for k in range(at + 1, end, 2)]))
        at = end
    if at != len(words):
        raise InputError("more numbers follow the last operation")
    return route
