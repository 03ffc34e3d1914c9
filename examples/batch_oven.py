"""An oven that takes a batch at once: which size of batch gives the most pieces per hour?

The firing is a job of its own, made once in each cycle. Links put it after the pressing of every piece of the cycle,
and before its grinding. A pressed piece dries out, so it must be in the oven within 40 minutes.
"""

import cpmodels


def shop(batch=6):
    cell = cpmodels.Shop("sintering", time_unit="min")
    press, oven, grinder = cell.machine("press"), cell.machine("oven"), cell.machine("grinder")
    insert = cell.job("insert", quantity=batch)
    pressed, ground = insert.step(press, 7, name="press"), insert.step(grinder, 5, name="grind")
    # Each piece adds a minute of loading to the firing.
    firing = cell.job("batch").step(oven, 35 + batch, name="fire")
    cell.link(pressed.end, firing.start, max=40)
    cell.link(firing.end, ground.start)
    return cell


if __name__ == "__main__":
    for batch in (2, 4, 6):
        result = cpmodels.solve(shop(batch))
        pieces = 60 * batch / float(result.cycle_time)
        print(f"batches of {batch}: T = {result.cycle_time} min ({result.status}), {pieces:.1f} pieces per hour")
    too_many = cpmodels.solve(shop(batch=7), time_limit=10)
    print(f"batches of 7: {too_many.status}, as the first piece would dry out before the last is pressed")
    cpmodels.plots.save(cpmodels.plots.gantt(result, by="job"), "batch_oven.png")
