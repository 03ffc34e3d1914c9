"""A cell with transport, setups and pallets: how the cycle time falls as pallets are added."""

import cpmodels
from cpmodels import Instance, Job, Operation, Setup


def cell(pallets):
    gear = [
        Operation("lathe", min=10, suggested=12, max=15, name="turn"),
        Operation("mill", min=14, suggested=18, max=20, transport=4, name="hob", cost=2),
        Operation("washer", 6, transport=4, name="wash"),
        Operation("gauge", 9, transport=3, name="gauge"),
    ]
    shaft = [
        Operation("mill", min=7, suggested=9, max=12, name="face"),
        Operation("lathe", min=20, suggested=24, max=30, transport=4, name="rough"),
        Operation("washer", 8, transport=5, name="rinse"),
    ]
    setups = [
        Setup("lathe", "gear", "shaft", 6),
        Setup("lathe", "shaft", "gear", 4),
        Setup("mill", "gear", "shaft", 5),
        Setup("mill", "shaft", "gear", 5),
    ]
    return Instance([Job(gear, "gear", quantity=3, pallets=pallets), Job(shaft, "shaft", pallets=1)], setups, "cell")


if __name__ == "__main__":
    for pallets in range(1, 6):
        result = cpmodels.solve(cell(pallets))
        pieces = float(result.analysis.work_in_process)
        print(f"{pallets} pallets for gears: T = {result.cycle_time} ({result.status}), {pieces:.1f} pieces in process")
