"""A key for what an instance is, whatever its file and its parts are called."""

import hashlib

from graph_eval import Instance
from graph_eval.seam.data import DurationMode


def content_key(instance: Instance, durations: DurationMode | None = None) -> str:
    """With ``durations``, the key covers only what decides the least cycle time at those durations."""
    labels: dict[int, int] = {}
    operations = instance.operations
    if durations is None:
        times = [
            f"{op.min}" if op.min is op.max else f"{op.min},{op.suggested},{op.max},{op.cost}" for op in operations
        ]
    else:
        times = list(map(str, instance.durations(durations)))
    lines = [
        f"{op.job} {op.step} {labels.setdefault(op.machine, len(labels))} {time} {op.transport}"
        for op, time in zip(operations, times, strict=True)
    ]
    lines += [f"pallets {index} {job.pallets}" for index, job in enumerate(instance.jobs) if job.pallets]
    setups = ((labels.get(k, -1), before, after, time) for (k, before, after), time in instance._setup_times.items())
    lines += ["setup {} {} {} {}".format(*setup) for setup in sorted(setups) if setup[3]]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:24]
