"""What to run on Monday morning: a schedule unrolled into dated work, as a table, a workbook and a picture."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate, chain
from typing import Any

from cpmodels._files.content import save_tables, suffix_among
from cpmodels._files.files import PathLike
from cpmodels._files.json_text import with_exact
from cpmodels._files.results import FORMAT
from cpmodels._planning.answers import SUFFIXES, Answer, with_schedule
from cpmodels._planning.checker import check_plan
from cpmodels._planning.dated import DatedWork
from cpmodels._planning.shifts import DAY, Shifts, to_start
from cpmodels._planning.unrolling import unroll
from cpmodels._result.result import Result
from cpmodels._result.timelines import Activity, machine_places, resources_in_flow, services
from cpmodels._show import saving
from cpmodels._show.chart import HEIGHTS, Bar, Chart
from cpmodels._show.tables import Section, Value, Values, without_empty_columns
from cpmodels._show.wording import listing, place_name, products, time_in_words
from graph_eval import InputError, Instance, Schedule, Violation, check
from graph_eval.runtime.stopping import collector_paused
from graph_eval.shop.errors import counted, shorten
from graph_eval.shop.exact import Number, to_count
from graph_eval.shop.instance import TIME_UNITS

PLAN_SUFFIXES = (*SUFFIXES, *saving.PICTURE_SUFFIXES)

# A sheet of a workbook ends soon after this row.
_MOST_ROWS = 1_000_000
_MOST_ROWS_PRINTED, _MOST_ROWS_DRAWN, _MOST_TICKS = 40, 600, 10
_DATE_COLUMNS = ("start", "end", "leaves", "pick_up")
_TICK_SECONDS = (1, 5, 15, 60, 300, 900, 1800, 3600, 7200, 4 * 3600, 12 * 3600, DAY, 7 * DAY, 28 * DAY, 364 * DAY)
# The share of a chart's working time that stands for one break.
_BREAK = Fraction(1, 80)


class Plan(Answer):
    """Dated work for a number of ``cycles``, from an empty shop at ``start`` to an empty shop at ``end``."""

    def __init__(self, result: Result, cycles: int, start: datetime, shifts: Shifts) -> None:
        assert result.schedule is not None
        self.result, self.cycles, self.start, self._shifts = result, cycles, start, shifts
        self._work, self._periods = unroll(result.schedule, cycles, start, shifts)
        self._dates = _Dates(self._work, start)
        try:
            self.end = self._dates.of(max(map(max, self._work.ends)))
        except OverflowError:
            raise InputError("the plan would end after the year 9999") from None

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each operation of each piece by its start, with ``job``, ``piece``, ``operation``, ``machine`` and more."""
        header = list(map(str, self._table[0]))
        return [dict(zip(header, row, strict=True)) for row in self._table[1:]]

    def check(self) -> list[Violation]:
        """Every rule of the shop or of the shifts that the plan breaks. It has passed this check once already."""
        return list(check_plan(self._work, self._periods))

    def plot(self, ax: Any = None) -> Any:
        """Draw the plan as a Gantt chart, and return the Matplotlib axes. A long plan shows its beginning."""
        from cpmodels.plots._gantt import draw_chart

        chart = self._chart()
        title = f"plan for {counted(self.cycles, 'cycle')}"
        return draw_chart(chart, f"{title}, its beginning" if chart.is_cut else title, ax)

    def sections(self) -> list[Section]:
        return [Section("plan", "The plan", self._table, "\n".join(self._summary()), self._chart())]

    def to_frame(self) -> Any:
        return saving.frame(self._table)

    def to_dict(self) -> dict[str, Any]:
        header, *rows = self._as_iso()
        return {
            "format": FORMAT,
            "instance": self.result.instance.name,
            **with_exact(cycle_time=self.result.cycle_time),
            "cycles": self.cycles,
            "start": self._dates.iso(self.start),
            "end": self._dates.iso(self.end),
            "shifts": self._shifts.texts,
            "notes": [*self._notes(), *self.result.notes],
            "operations": [dict(zip(header, row, strict=True)) for row in rows],
        }

    def save(self, path: PathLike) -> None:
        """Write the plan as CSV, TSV, JSON, a workbook with a sheet for each resource, a picture, or the report."""
        suffix = suffix_among(path, PLAN_SUFFIXES)
        if suffix in saving.PICTURE_SUFFIXES:
            from matplotlib import pyplot

            from cpmodels.plots import save

            save(ax := self.plot(), path)
            pyplot.close(ax.figure)
        elif suffix == ".xlsx":
            with collector_paused():
                self._save_workbook(path)
        elif suffix in (".csv", ".tsv"):
            save_tables(path, {"plan": self._as_iso()})
        else:
            super().save(path)

    def __str__(self) -> str:
        lines, shown = list(self._summary()), self._table[: _MOST_ROWS_PRINTED + 1]
        if len(shown) < len(self._table):
            lines.append(f"These are the first {len(shown) - 1} of {len(self._table) - 1:,} rows; -o writes them all.")
        return self._as_text([Section("plan", "The plan", shown, "\n".join(lines))])

    def __repr__(self) -> str:
        return f"<Plan for {self.result.instance.name!r}: {self.cycles} cycles, {self.start} to {self.end}>"

    def _summary(self) -> Iterator[str]:
        instance, work = self.result.instance, self._work
        finished = products(instance)
        made = listing([f"{job.quantity * self.cycles:,} × {job.name}" for job in finished])
        names = {job.name for job in finished}
        lasts = (
            op
            for op, task in enumerate(instance.operations)
            if (job := instance.jobs[task.job]).name in names and task.step == len(job.operations) - 1
        )
        begins, first = (
            self._dates.of(min(map(min, work.starts))),
            self._dates.of(min(work.ends[op][0] for op in lasts)),
        )
        yield (
            f"The plan makes {made} in {counted(self.cycles, 'cycle')} of "
            f"{time_in_words(work.schedule.cycle_time, instance)}. The work starts on {_in_words(begins)}. The first "
            f"product is done on {_in_words(first)}, and the shop is empty again on {_in_words(self.end)}."
        )
        if self._periods:
            openings = [opening for opening, _ in self._periods]
            used = {bisect_right(openings, start) for starts in work.starts for start in starts}
            yield f"With the shifts {listing(self._shifts.texts)}, it takes {counted(len(used), 'working period')}."
        yield from self._notes()

    def _notes(self) -> Iterator[str]:
        instance = self.result.instance
        if across := [str(number) for number, link in enumerate(instance.links, 1) if link.cycles]:
            yield f"Link {listing(across)} joins two cycles, so its first and last pieces have no partner in this plan."
        if instance.setups:
            yield "Each machine is taken to be set up for its first job when the plan starts."
        if self.result.constraints:
            yield "The constraints of your open model are not checked at start-up, at run-out or at a break."

    @cached_property
    def _table(self) -> Values:
        work, instance, dated = self._work, self.result.instance, self._dates.series
        schedule, blank = work.schedule, [None] * self.cycles
        places, keys, rows = machine_places(schedule), list[int](), list[list[Value]]()
        vehicles, operators = _helpers(schedule, self.cycles)
        for op, task in enumerate(instance.operations):
            job, place = instance.jobs[task.job], places.get(op)
            columns: list[Iterable[Value]] = [
                [job.name] * self.cycles,
                range(task.copy + 1, job.quantity * self.cycles + 1, job.quantity),
                [task.name] * self.cycles,
                [instance.machines[schedule.machines[op]]] * self.cycles,
                dated(work.starts[op]),
                dated(work.ends[op]),
                range(1, self.cycles + 1),
                map(place.of_cycle, range(self.cycles)) if place else blank,
                blank if schedule.usage.room_after(op) is None else dated(work.leaves(op)),
                vehicles.get(op, blank),
                dated(work.pick_ups[op]) if op in work.pick_ups else blank,
                operators.get(op, blank),
            ]
            rows += map(list, zip(*columns, strict=True))
            keys += work.starts[op]
        header: list[Value] = ["job", "piece", "operation", "machine", "start", "end", "cycle"]
        header += ["place", "leaves", "vehicle", "pick_up", "needs"]
        return without_empty_columns([header, *(rows[row] for row in sorted(range(len(rows)), key=keys.__getitem__))])

    def _as_iso(self) -> list[Any]:
        header, *rows = self._table
        iso = cache(self._dates.iso)
        columns = (
            [cell and iso(cell) for cell in column] if name in _DATE_COLUMNS else column
            for name, column in zip(header, zip(*rows, strict=True), strict=True)
        )
        return [header, *zip(*columns, strict=True)]

    def _save_workbook(self, path: PathLike) -> None:
        from cpmodels._show.workbook import MOST_LISTS, SummarySheet, save_workbook

        notes = [("note", note) for note in self.result.notes]
        summary = SummarySheet(
            [("instance", self.result.instance.name), *(("plan", line) for line in self._summary()), *notes]
        )
        names = [name for name in resources_in_flow(self.result.instance) if self._work.bookings[name]]
        lists = [(name, self._duty_rows(name)) for name in names[-MOST_LISTS:]]
        lists = [(name, rows) for name, rows in lists if len(rows) > 1]
        save_workbook(path, [("plan", self._table), ("summary", summary), *lists])

    def _duty_rows(self, name: str) -> Values:
        instance, units, of = self.result.instance, self._work.schedule.machines, self._dates.of
        rows: Values = [["start", "end", "activity", "place", "from", "to", "machine", "job", "piece", "operation"]]
        is_operator = name in instance.operators
        for kind, op, start, end, origin, destination, place, cycle in self._work.duties(name):
            task, has_piece = instance.operations[op], kind not in ("empty", "walk")
            row: list[Value] = [of(start), of(end), kind, place and place.of_cycle(cycle)]
            at = units[op] if is_operator and has_piece else None
            row += [None if unit is None else instance.machines[unit] for unit in (origin, destination, at)]
            job = instance.jobs[task.job]
            row += [job.name, _piece_number(instance, op, cycle), task.name] if has_piece else [None] * 3
            rows.append(row)
        return without_empty_columns(rows)

    def _chart(self) -> "_PlanChart":
        return _PlanChart(self._work, self._periods, self._dates)


def plan(
    source: Result | Schedule, cycles: Number, start: datetime | date | str, *, shifts: Iterable[str] | str = ()
) -> Plan:
    """Unroll a schedule into dated work for a number of ``cycles``, with its start-up and its run-out.

    With ``shifts`` such as "06:00-14:00" or "Mon-Fri 22:00-06:00", nothing runs outside them, and no piece is left
    where a maximum wait or a link forbids it. Raises `InputError` if they are too short for that.

    >>> from cpmodels import evaluate
    >>> shop = Instance.from_routes([[(0, 3), (1, 2)]]).replace(time_unit="h")
    >>> print(plan(evaluate(shop, [[0], [1]]), 3, "2027-01-04 06:00", shifts="06:00-14:00").end)
    2027-01-05 11:00:00
    """
    if isinstance(source, Schedule):
        source = Result(source.instance, "given", "feasible", source, source.cycle_time, None, 0)
    if not isinstance(source, Result):
        raise InputError(f"plan needs a result or a schedule, not {shorten(source)}; cpmodels.solve(shop) gives one")
    schedule, count = with_schedule(source, "plan").schedule, to_count(cycles, "cycles")
    assert schedule is not None
    if source.instance.time_unit is None:
        raise InputError(
            "a plan has dates, but the shop's times have no unit; name it with --time-unit (time_unit in Python)"
        )
    if (rows := count * len(schedule.starts)) > _MOST_ROWS:
        raise InputError(f"{count:,} cycles would make {rows:,} rows, and the limit is {_MOST_ROWS:,}; plan fewer")
    if violations := check(schedule):
        raise InputError(f"the schedule is not feasible ({violations[0]})")
    if not schedule.cycle_time:
        raise InputError("the cycle takes no time, so there is nothing to plan")
    return Plan(source, count, to_start(start), Shifts(shifts))


def _piece_number(instance: Instance, op: int, cycle: int) -> int:
    """The pieces of each job are numbered through the whole plan."""
    task = instance.operations[op]
    return cycle * instance.jobs[task.job].quantity + task.copy + 1


def _helpers(schedule: Schedule, cycles: int) -> tuple[dict[int, list[str]], dict[int, list[str]]]:
    """For each operation and cycle, the vehicle that brings the piece, and the operators and tools that it takes."""
    found: dict[str, dict[int, list[list[str]]]] = {"vehicle": {}, "operator": {}}
    for resource, served in services(schedule):
        for _, (op, _), _, place in served if resource.kind in found else ():
            names = [place_name(resource.name, place and place.of_cycle(cycle)) for cycle in range(cycles)]
            found[resource.kind].setdefault(op, []).append(names)
    vehicles, operators = (
        {op: [", ".join(dict.fromkeys(names)) for names in zip(*holds, strict=True)] for op, holds in group.items()}
        for group in found.values()
    )
    return vehicles, operators


def _in_words(moment: datetime) -> str:
    return f"{moment:%a %Y-%m-%d} at {moment:%H:%M:%S}".removesuffix(":00")


class _Dates:
    """Turns ticks into dates. All are rounded alike, so that what is in sequence stays so."""

    def __init__(self, work: DatedWork, start: datetime) -> None:
        unit = work.schedule.instance.time_unit or "s"
        self.start, self.second = start, int(work.scale / TIME_UNITS[unit])
        series = chain(work.starts, work.ends, work.pick_ups.values(), work.into_buffers.values())
        is_whole = not any(time % self.second for times in series for time in times)
        self._precision = "seconds" if is_whole else "microseconds" if unit == "ms" else "milliseconds"
        self._step = 1 if unit == "ms" else 1000
        # One step's end is often another's start.
        self.of = cache(self._date)

    def _date(self, ticks: int) -> datetime:
        steps = (2_000_000 // self._step * ticks + self.second) // (2 * self.second)
        return self.start + timedelta(0, 0, steps * self._step)

    def series(self, times: list[int]) -> list[datetime]:
        return list(map(self.of, times))

    def iso(self, moment: datetime) -> str:
        return moment.isoformat(timespec=self._precision)


class _PlanChart(Chart):
    """The time between two shifts shrinks to a narrow band."""

    def __init__(self, work: DatedWork, periods: list[tuple[int, int]], dates: _Dates) -> None:
        super().__init__(work.schedule, None)
        self._work, self._dates, self.heights, self.period, self.hurried = work, dates, HEIGHTS, 0, {}
        starts = sorted(chain.from_iterable(work.starts))
        self.is_cut = len(starts) > _MOST_ROWS_DRAWN and starts[_MOST_ROWS_DRAWN] > starts[0]
        last = starts[_MOST_ROWS_DRAWN] if self.is_cut else max(map(max, work.ends))
        self._periods = [(start, min(end, last)) for start, end in periods if start < last] or [(0, last)]
        self._openings = [start for start, _ in self._periods]
        band = int(_BREAK * sum(end - start for start, end in self._periods) / (1 + len(self._periods) // 20))
        self._lefts = [0, *accumulate(end - start + band for start, end in self._periods)]
        self.end = self._x(last) or 1.0
        self.breaks = [((left - band) / work.scale, left / work.scale) for left in self._lefts[1:-1]]
        self.ticks, self.axis_title = list(self._ticks()), f"from {_in_words(dates.of(self._openings[0]))}"
        self.lay_out(self.timelines)
        self.bars = [bar for line in self.timelines for bar in self._bars(line.name, last)]

    def when(self, activity: Activity, cycle: int) -> tuple[str, str]:
        start, end = (_in_words(self._dates.of(self._work.ticks(time))) for time in (activity.start, activity.end))
        return start, end

    def piece(self, op: int, cycle: int) -> str:
        return f"{self.instance.jobs[self.instance.operations[op].job].name} {_piece_number(self.instance, op, cycle)}"

    def _x(self, ticks: int) -> float:
        number = max(0, bisect_right(self._openings, ticks) - 1)
        start, end = self._periods[number]
        return (self._lefts[number] + min(ticks, end) - start) / self._work.scale

    def _bars(self, name: str, last: int) -> Iterator[Bar]:
        scale = self._work.scale
        for kind, op, start, end, origin, destination, place, cycle in self._work.duties(name, until=last):
            activity = Activity(kind, op, Fraction(start, scale), Fraction(end, scale), origin, destination, place)
            row, lanes = self.row_of(name, activity, cycle)
            yield Bar(activity, row, cycle, self._x(start), self._x(end) - self._x(start), True, lanes)

    def _texts(self, bar: Bar) -> list[list[str]]:
        op, piece = bar.activity.operation, self.piece(bar.activity.operation, bar.cycle)
        step = self.instance.steps[op].name or self.instance.operations[op].name
        return [[step, piece], [piece], [str(_piece_number(self.instance, op, bar.cycle))]]

    def _ticks(self) -> Iterator[tuple[float, str]]:
        """The start of each shift, and round times on the clock, as far as they keep clear of each other."""
        second, room = self._dates.second, self.end / _MOST_TICKS
        step = next((step for step in _TICK_SECONDS if step * second >= room * self._work.scale), _TICK_SECONDS[-1])
        start = self._dates.start
        clock = (start.hour * 3600 + start.minute * 60 + start.second) * second
        previous, day = -room, None
        for number, (opening, closing) in enumerate(self._periods):
            following = self._lefts[number + 1] / self._work.scale if number + 1 < len(self._periods) else 2 * self.end
            for time in [opening, *range(opening + -(clock + opening) % (step * second), closing + 1, step * second)]:
                x, moment = self._x(time), self._dates.of(time)
                if x - previous >= 0.7 * room and (time == opening or following - x >= 0.7 * room):
                    text = f"{moment:%H:%M:%S}" if step < 60 else f"{moment:%H:%M}"
                    yield x, text if moment.date() == day else f"{moment:%a %d} {text}"
                    previous, day = x, moment.date()
