"""A program written against release 0.2.0. It prints what it sees, and every later release must print the same."""

import contextlib
import dataclasses
import io
import json
import pickle
import sys
from pathlib import Path

from graph_eval.checkers.certificate import verify

import cpmodels
import graph_eval
from cpmodels import Alternative, Instance, Job, Machine, Operation, Vehicle
from cpmodels.cli import main

examples, here = Path(sys.argv[1]), Path(__file__).parent
paper = cpmodels.read(examples / "paper.json")

turn = Operation("lathe", min=8, max=12, setup=3, blocking=True, needs=["setter"], name="turn")
mill = Operation(alternatives=[Alternative("mill", 7), ("oven", 15)], vehicle="robot", max_wait=4, name="mill")
shaft = Job([Operation("mill", 9, needs="setter"), Operation("oven", 11, transport=1, max_wait=0)], "shaft", pallets=1)
robot = Vehicle("robot", travel=[("lathe", "mill", 2), ("lathe", "oven", 3), ("mill", "oven", 1)])
cell = Instance([Job([turn, mill], "gear", 2), shaft], machines=[Machine("lathe", 2), "mill", "oven"], vehicles=[robot])
print(cell.machines, cell.operators, cell.eligible_machines("mill#1"), cell.has_choices, cell.machine_type(1))
print([(step.machine, str(step.min), str(step.max), step.blocking, step.needs) for step in cell.steps])
print(pickle.loads(pickle.dumps(cell)) == cell, dataclasses.replace(mill, max_wait=5).max_wait)

for shop in (cell, cell.replace(interleave=True), cell.replace(cycles_in_shop=1)):
    print(*(cpmodels.solve(shop, method).cycle_time for method in ("auto", "cpsat", "milp")))
result = cpmodels.solve(cell)
print(result.status, cpmodels.check(result.schedule), len(result.schedule.moves), sorted(result.order.rings))
print(cpmodels.evaluate(cell, result.order).cycle_time, graph_eval.Evaluator(cell).is_feasible(result.order))
print(cpmodels.solve(cell, cycle_time=40).cost, cpmodels.solve(cell, cycle_cost=2).objective)

stored_cell, stored_result = pickle.loads((here / "objects.pickle").read_bytes())
print(stored_cell == cell, stored_result.status, stored_result.cycle_time, cpmodels.check(stored_result.schedule))
print(cpmodels.solve(stored_cell, initial=stored_result).cycle_time, stored_result.to_dict()["status"])

proved = cpmodels.solve(paper, "graph", durations="suggested", certificate="paper.proof")
verified = verify(paper, "paper.proof")
print(proved.cycle_time, verified.optimal, verified.lower_bound, verified.durations, verified.schedule.cycle_time)
print(cpmodels.best_known(paper), cpmodels.generate(2, 2, seed=5, spread=0.2).operations[0])


def command(*words):
    """The exit status, and the keys of what the command printed."""
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(io.StringIO()):
        status = main([str(word) for word in words])
    text = output.getvalue()
    document = json.loads(text) if text.startswith("{") else {}
    nested = [document.get("exact") or {}, *(document.get("moves") or [])[:1]]
    print("keys of", words[0], status, *document, *(f"inner.{key}" for part in nested for key in part))


cpmodels.write(cell, "cell.json")
command("solve", "cell.json", "--interleave", "--cycles-in-shop", 2, "--json")
command("solve", "cell.json", "-o", "result.json", "--json")
command("check", "cell.json", "result.json", "--json")
command("verify", examples / "paper.json", "paper.proof", "--json")
command("verify", "cell.json", "paper.proof", "--json")
command("show", "cell.json")
for name in ("cell.csv", "cell.lp", "cell.pbtxt"):
    command("export", "cell.json", "-o", name)
print(cpmodels.solve(cpmodels.read("cell.csv")).cycle_time)
