"""The commands whatif, whynot, margin and plan, and report, which gathers their answers."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cpmodels
from cpmodels._files.content import suffix_among
from cpmodels._planning.answers import SUFFIXES, Answer, Source
from cpmodels._planning.plan import PLAN_SUFFIXES, Plan
from cpmodels._result.result import Result
from cpmodels._show.saving import PICTURE_SUFFIXES, is_page, require_reportable
from cpmodels.cli._checking import checked_result
from cpmodels.cli._console import live_progress, plotting, print_json, require_outputs, save_all, seconds_left
from cpmodels.cli._parser import INTERRUPTED, NEGATIVE, OK, exit_status
from cpmodels.cli._reading import read_instance
from graph_eval import InputError, check
from graph_eval.runtime.stopping import Stop

_BAR_WIDTH = 20


def whatif(options: Namespace) -> int:
    if (source := _source(options)) is None:
        return NEGATIVE
    answer = _ask(cpmodels.whatif, options, source, faster=options.faster)
    return _present(answer, options, INTERRUPTED if answer.interrupted else OK)


def whynot(options: Namespace) -> int:
    if (source := _source(options)) is None:
        return NEGATIVE
    answer = _ask(cpmodels.why_not, options, source, cycle_time=options.cycle_time)
    return _present(answer, options, exit_status(answer.status, answer.interrupted))


def margin(options: Namespace) -> int:
    if options.margin is None and (options.steps or options.save_shop):
        raise InputError("--steps and --save-shop are for the shop with a margin; give one with --margin")
    if (source := _source(options)) is None:
        return NEGATIVE
    answer = _ask(cpmodels.margin, options, source, time=options.margin, steps=options.steps)
    last = answer.with_margin or answer.result
    status = _present(answer, options, exit_status(last.status, last.interrupted))
    return save_all(partial(cpmodels.write, last.instance), [options.save_shop], status)


def plan(options: Namespace) -> int:
    suffixes = _require_suffixes(options, PLAN_SUFFIXES)
    if not (result := checked_result(options)):
        return NEGATIVE
    if options.plot or suffixes.intersection(PICTURE_SUFFIXES):
        plotting()
    options.output = [*(options.output or ()), options.plot]
    return _present(_plan(result, options), options, OK)


def report(options: Namespace) -> int:
    _require_suffixes(options, (".html", ".htm", ".xlsx"))
    wants_plan = bool(options.cycles or options.start or options.shift)
    if wants_plan and not (options.cycles and options.start):
        raise InputError("a plan in the report needs both --cycles and --start")
    if not (result := checked_result(options)):
        return NEGATIVE
    plans = [_plan(result, options)] if wants_plan else []
    questions: list[Callable[..., Any]] = [cpmodels.whatif] if options.whatif else []
    questions += [partial(cpmodels.why_not, cycle_time=options.whynot)] if options.whynot else []
    questions += [partial(cpmodels.margin, time=options.margin)] if options.margin else []
    stop, answers = Stop(seconds_left(result.instance, options) if questions else None), []
    # The longest comes last, and gets the time that the others leave.
    while questions:
        seconds = max(stop.remaining / len(questions), 0.1)
        answers.append(_ask(questions.pop(), options, result, time_limit=seconds))
    answers = [*reversed(answers), *plans]
    return save_all(lambda path: cpmodels.report(result, path, answers), options.output, OK)


def _require_suffixes(options: Namespace, known: Sequence[str]) -> set[str]:
    return {suffix_among(path, known) for path in options.output or ()}


def _source(options: Namespace) -> Source | None:
    """The schedule in hand, or else the shop. None for a schedule that fails its check."""
    _require_suffixes(options, SUFFIXES)
    if options.solution is None:
        require_outputs(options, options.instance)
    source = read_instance(options) if options.solution is None else checked_result(options)
    if source and any(map(is_page, options.output or ())):
        require_reportable(source.instance if isinstance(source, Result) else source)
    return source


def _ask(question: Callable[..., Any], options: Namespace, source: Any, **keywords: Any) -> Any:
    if "time_limit" not in keywords:
        keywords["time_limit"] = seconds_left(source.instance if isinstance(source, Result) else source, options)
    with live_progress(line=_progress_bar) as progress:
        return question(source, workers=options.workers, seed=options.seed, progress=progress, **keywords)


def _progress_bar(done: float, trying: str) -> str:
    return f"[{'#' * round(done * _BAR_WIDTH):<{_BAR_WIDTH}}] {trying}"


def _plan(result: Result, options: Namespace) -> Plan:
    if result.schedule and check(result.schedule):
        # Rounded times would drift apart over the cycles.
        result = cpmodels.evaluate(result.instance, result.schedule.order, durations=options.durations)
        result = replace(result, notes=("The file's times are rounded, so its order was timed again, exactly.",))
    return cpmodels.plan(result, options.cycles, options.start, shifts=options.shift)


def _present(answer: Answer, options: Namespace, status: int) -> int:
    status = save_all(answer.save, options.output or (), status)
    if options.json:
        print_json(answer.to_dict())
    else:
        print(answer)
    return status
