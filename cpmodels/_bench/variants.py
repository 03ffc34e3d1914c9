"""Variants of a shop: the same routes and times, with a field such as `blocking` set throughout."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from cpmodels._result.campaign import PLAIN
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten, suggestion

#: A name or fields in words, as in "blocking" or "max_wait=20,pallets=2"; or the fields; or a function of the shop.
Variant = str | Mapping[str, Any] | Callable[[Instance], Instance]
Variants = str | Iterable[str] | Mapping[str, Variant]

_NAMED: dict[str, dict[str, Any]] = {PLAIN: {}, "no-wait": {"max_wait": 0}}
_OF_LATER_STEPS = ("max_wait", "transport")
_OF_STEPS = ("blocking", "setup", "cost", *_OF_LATER_STEPS)
_OF_JOBS = ("quantity", "pallets")
_OF_MACHINES = ("count", "capacity", "fifo", "buffer")
_OF_SHOPS = ("cycles_in_shop", "interleave", "take_turns")
_FIELDS = (*_OF_STEPS, *_OF_JOBS, *_OF_MACHINES, *_OF_SHOPS)
_FLAGS = ("blocking", "fifo", "interleave", "take_turns")
_TRUTH = {"true": True, "false": False}


def in_variants(shops: Iterable[Instance], variants: Variants) -> list[tuple[str, Instance]]:
    """Each shop in each variant, with the variant's name. Without any variant, the shops as they are."""
    if not isinstance(variants, Mapping):
        variants = {text: text for text in ([variants] if isinstance(variants, str) else variants)}
    named = variants or {PLAIN: PLAIN}
    return [(str(name), _varied(shop, str(name), variant)) for shop in shops for name, variant in named.items()]


def variant_name(name: str, variant: str) -> str:
    return name if variant == PLAIN else f"{name} ({variant})"


def _varied(shop: Instance, name: str, variant: Variant) -> Instance:
    try:
        changed = variant(shop) if callable(variant) else _with_fields(shop, _fields(variant))
        if not isinstance(changed, Instance):
            raise InputError(f"its function must return an Instance, not {shorten(changed)}")
    except InputError as error:
        raise InputError(f'{shop.name}, in the variant "{name}": {error}') from None
    wanted = variant_name(shop.name, name)
    return changed if changed.name == wanted else changed.replace(name=wanted)


def _fields(variant: str | Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(variant, str | Mapping):
        raise InputError(f"a variant is a name, a mapping of fields or a function, not {shorten(variant)}")
    fields = {} if isinstance(variant, str) else dict(variant)
    for part in variant.split(",") if isinstance(variant, str) else ():
        field, _, value = (word.strip() for word in part.partition("="))
        if field in _NAMED and not value:
            fields |= _NAMED[field]
        elif not value and field in _FIELDS and field not in _FLAGS:
            raise InputError(f"{field} needs a value, as in {field}=2")
        else:
            fields[field] = _TRUTH.get(value.lower() or "true", value)
    for field in fields:
        if field not in _FIELDS:
            known = (*_NAMED, *_FIELDS)
            raise InputError(f"{shorten(field)} is none of {', '.join(known)}{suggestion(str(field), known)}")
    return fields


def _with_fields(shop: Instance, fields: Mapping[str, Any]) -> Instance:
    if not fields:
        return shop

    def chosen(names: Iterable[str]) -> dict[str, Any]:
        return {name: fields[name] for name in names if name in fields}

    first, later = chosen(set(_OF_STEPS) - set(_OF_LATER_STEPS)), chosen(_OF_STEPS)
    staying = chosen(set(_OF_STEPS) - {"setup", "transport"})
    jobs = []
    for job in shop.jobs:
        steps = [replace(op, **(staying if op.stay else later if k else first)) for k, op in enumerate(job.operations)]
        jobs.append(replace(job, operations=tuple(steps), **chosen(_OF_JOBS)))
    machines = [replace(machine, **chosen(_OF_MACHINES)) for machine in shop.machine_types]
    return shop.replace(jobs=jobs, machines=machines, **chosen(_OF_SHOPS))
