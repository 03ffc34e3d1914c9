"""An assembly line: four legs and a top make a table. How many fixtures does it need?

The parts are lacquered and ride through a drying tunnel, first in, first out. The top must be fitted within half an
hour of leaving the tunnel. A table stays in its fixture from the start of fitting until its glue has set.
"""

import cpmodels


def shop(fixtures=3):
    line = cpmodels.Shop("table line", time_unit="min")
    saw, booth, tunnel = line.machine("saw"), line.machine("booth"), line.machine("tunnel", capacity=6, fifo=True)
    bench, packing, fixture = (
        line.machine("bench"),
        line.machine("packing"),
        line.resource("fixture", capacity=fixtures),
    )

    leg, top, table = line.job("leg", quantity=4), line.job("top"), line.job("table")
    leg.step(saw, 3, name="turn")
    leg.step(booth, 2, name="spray")
    legs_dry = leg.step(tunnel, 18, name="dry", max_wait=0)
    top.step(saw, 5, name="cut")
    top.step(booth, 6, name="spray")
    top_dry = top.step(tunnel, 18, name="dry", max_wait=0)
    fit = table.step(bench, 12, name="fit")
    pack = table.step(packing, 7, name="pack")

    line.link(legs_dry.end, fit.start)
    line.link(top_dry.end, fit.start, max=30)
    line.link(fit.end, pack.start, min=35)  # the glue sets
    line.hold(fixture, fit.start, fit.end + 35)
    return line


if __name__ == "__main__":
    for fixtures in (1, 2, 3):
        result = cpmodels.solve(shop(fixtures))
        tables = 60 / float(result.cycle_time)
        print(f"fixtures: {fixtures}, T = {result.cycle_time} min ({result.status}), {tables:.1f} tables per hour")
    cpmodels.plots.save(cpmodels.plots.gantt(result, by="job"), "assembly_line.png")
