"""What to buy for a cell whose lathe is often blocked: a buffer after the lathe, a second lathe, or both."""

import cpmodels
from cpmodels import Instance, Job, Machine, Operation


def cell(lathes, has_buffer):
    def turn(minutes):
        return Operation("lathe", minutes, name="turn", blocking=not has_buffer)

    gear = [turn(14), Operation("mill", 6, name="hob", blocking=True), Operation("washer", 3, name="wash")]
    hub = [turn(4), Operation("mill", 16, name="pocket", blocking=True), Operation("washer", 3, name="wash")]
    # A copy stays on its lathe in every cycle, so two lathes need two gears in a cycle to share them.
    jobs = [Job(gear, "gear", quantity=4), Job(hub, "hub", quantity=1)]
    return Instance(jobs, machines=[Machine("lathe", lathes), "mill", "washer"], time_unit="min")


OPTIONS = {
    "as it is": cell(lathes=1, has_buffer=False),
    "with a buffer": cell(lathes=1, has_buffer=True),
    "with a second lathe": cell(lathes=2, has_buffer=False),
    "with both": cell(lathes=2, has_buffer=True),
}

if __name__ == "__main__":
    for name, shop in OPTIONS.items():
        result = cpmodels.solve(shop)
        pieces_per_hour = 60 * sum(job.quantity for job in shop.jobs) / float(result.cycle_time)
        print(f"{name}: T = {result.cycle_time} min ({result.status}), {pieces_per_hour:.1f} pieces per hour")
