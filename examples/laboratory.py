"""A screening laboratory: how many slots does the incubator need before the dispenser becomes the limit?

One arm carries the plates. A plate must be read soon after it leaves the incubator, and within a window after its
reagent was added, or its signal fades.
"""

import cpmodels

#: Each assay's minutes of dispensing, its least and most minutes of incubation, and its minutes in the reader.
ASSAYS = {"binding": (4, 30, 34, 3), "viability": (6, 50, 56, 5)}


def shop(slots=8):
    # A short assay may overtake a long one, so the reader mixes the plates of different cycles.
    lab = cpmodels.Shop("laboratory", time_unit="min", interleave=True)
    dispenser, incubator, reader = (
        lab.machine("dispenser"),
        lab.machine("incubator", capacity=slots),
        lab.machine("reader"),
    )
    ways = [(dispenser, incubator, 0.5), (incubator, reader, 0.5), (dispenser, reader, 1)]
    arm = lab.vehicle("arm", travel=ways)
    for name, (dispensing, least, most, reading) in ASSAYS.items():
        plate = lab.job(name)
        dispense = plate.step(dispenser, dispensing, name="dispense")
        plate.step(incubator, min=least, max=most, name="incubate", vehicle=arm, blocking=True)
        read = plate.step(reader, reading, name="read", vehicle=arm, max_wait=0)
        lab.link(dispense.end, read.start, max=most + 2)
    return lab


if __name__ == "__main__":
    for slots in (4, 6, 7, 8):
        result = cpmodels.solve(shop(slots))
        plates = 60 * len(ASSAYS) / float(result.cycle_time)
        print(f"{slots} slots: T = {result.cycle_time} min ({result.status}), {plates:.1f} plates per hour")
    cpmodels.plots.save(cpmodels.plots.gantt(result, cycles=6), "laboratory.png")
