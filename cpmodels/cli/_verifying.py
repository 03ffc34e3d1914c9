"""The command verify."""

from argparse import Namespace

import cpmodels
from cpmodels._show.wording import printable
from cpmodels.cli._console import print_json
from cpmodels.cli._reading import read_instance
from cpmodels.cli._status import NEGATIVE, OK
from graph_eval import InvalidCertificate, Verified
from graph_eval.shop.exact import show


def verify(options: Namespace) -> int:
    instance = read_instance(options)
    try:
        verified = cpmodels.verify(instance, options.certificate, workers=options.workers)
    except InvalidCertificate as error:
        if options.json:
            print_json({"valid": False, "reason": str(error)})
        else:
            print(printable(f"Rejected: {error}"))
        return NEGATIVE
    if options.json:
        values = {"lower_bound": verified.lower_bound, "cycle_time": verified.cycle_time}
        facts = {"valid": True, "optimal": verified.optimal, "durations": verified.durations, "steps": verified.steps}
        exact = {name: str(value) for name, value in values.items()}
        print_json(facts | {name: float(value) for name, value in values.items()} | {"exact": exact})
    else:
        print(_sentence(verified))
    return OK


def _sentence(verified: Verified) -> str:
    bound, best = show(verified.lower_bound), show(verified.cycle_time)
    claim = f"is {best}" if verified.optimal else f"is at least {bound}, and at most {best}"
    durations = "" if verified.durations == "free" else f" at the {verified.durations} durations"
    steps = f"follows in {verified.steps:,} step{'s' * (verified.steps > 1)}" if verified.steps else "is the load"
    return f"Verified: the least cycle time{durations} {claim}. The schedule is feasible, and the bound {steps}."
