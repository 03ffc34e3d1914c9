"""A program written against release 0.1.0. It prints what it sees, and every later release must print the same."""

import contextlib
import dataclasses
import io
import json
import pickle
import sys
from pathlib import Path

from graph_eval.evaluator import Evaluator
from graph_eval.instance import Instance

import cpmodels
import graph_eval
from cpmodels.cli import main

examples = Path(sys.argv[1])
paper = cpmodels.read(examples / "paper.json")
order = cpmodels.read_order(examples / "paper-order.json", paper)

gear = cpmodels.Job([cpmodels.Operation("A", min=8, max=12), cpmodels.Operation("B", 14, transport=4)], "gear", 2, 2)
shaft = cpmodels.Job([cpmodels.Operation("B", 9), cpmodels.Operation("A", 24)], "shaft")
cell = Instance([gear, shaft], [cpmodels.Setup("A", "gear", "shaft", 6)], "cell", ["A", "B", "idle"])
for name, job, copy, step, machine, least, suggested, most, cost, transport in cell.operations:
    print(name, job, copy, step, machine, least, suggested, most, cost, transport)
for tail, head, lag, height, kind in graph_eval.h_arcs(cell, cell.machine_operations):
    print(tail, head, lag, height, kind)
print(pickle.loads(pickle.dumps(cell)) == cell, dataclasses.replace(cell, name="other"), cell.setup_time(0, 5))
print(dataclasses.replace(gear.operations[1], transport=2).transport, gear.operations[0].transport)

for method in ("auto", "cpsat", "milp"):
    print(method, cpmodels.solve(cell, method).cycle_time, cpmodels.solve(paper, method, cycle_time=230).cost)
print([str(point.cost) for point in cpmodels.tradeoff(paper, 3).points])

evaluator = Evaluator(paper, "pert")
cycle = evaluator.critical_cycle(order)
print(evaluator.cycle_time(order), evaluator.makespan(order), evaluator.lower_bound, cycle.blocks, cycle.height)
print([str(evaluator.cycle_time(evaluator.apply(order, move))) for move in evaluator.moves(order)])
print(evaluator.cycle_times([evaluator.flatten(order)]), graph_eval.KappaBounds(paper, order, "pert").up_to(1))
schedule = graph_eval.label(paper, order, 272, "pert")
print(*schedule.starts, cpmodels.check(schedule), *graph_eval.Analysis(schedule).slack)
print(graph_eval.cheapest_schedule(paper, order, cycle_cost=2).cost, graph_eval.decomposed_cycle_time(paper, order))
larger = cpmodels.generate(8, 8, seed=1)
print(graph_eval.cycle_tabu(larger, iterations=500, workers=1), graph_eval.tsab(larger, iterations=200))

for model in (cpmodels.CpSatModel(paper, durations="suggested"), cpmodels.MilpModel(paper, durations="suggested")):
    rule = model.start("O2") <= model.end("O1") + 5
    model.model.add(rule) if isinstance(model, cpmodels.CpSatModel) else model.add(rule)
    print(model.solve().cycle_time)


def command(*words):
    """The exit status, and the keys of what the command printed."""
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(io.StringIO()):
        status = main([str(word) for word in words])
    document = json.loads(output.getvalue() or "{}")
    nested = [document.get("exact") or {}, *(document.get("operations") or [])[:1]]
    print("keys of", words[0], status, *document, *(f"inner.{key}" for part in nested for key in part))


shop = examples / "paper.json"
Path("claim.json").write_text(json.dumps({"order": order, "cycle_time": 1}))
command("solve", shop, "--json", "--durations", "suggested", "-o", "plan.json")
command("solve", shop, "--json", "--cycle-time", 210)
command("solve", "missing.json")
cpmodels.write(larger, "larger.json")
command("solve", "larger.json", "--method", "tabu", "--iterations", 1, "--json", "--cycle-time", 550)
command("evaluate", shop, examples / "paper-order.json", "--json", "--durations", "suggested")
command("check", shop, "plan.json", "--json")
command("check", shop, "claim.json", "--json")
command("analyze", shop, "plan.json", "--json")
command("tradeoff", shop, "--json", "--points", 2)
command("table", "show", "--json")
