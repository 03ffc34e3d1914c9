"""Orders from what a heuristic produces: job sequences, permutations, priorities or start times.

Where an operation has a choice, ``machines`` gives a unit for each operation. Without it each takes its first.
A matrix with a row for each member of a population gives a matrix of flat orders, or with choices a list of orders.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import common_denominator, scaled
from graph_eval.shop.instance import Builder, Instance, as_instance
from graph_eval.shop.names import listed
from graph_eval.shop.order import Order, machine_sequences

_Ints = NDArray[np.int64]


def order_from_job_sequences(
    instance: Instance | Builder, sequences: Iterable[Iterable[int | str]] | Mapping[str, Iterable[int | str]]
) -> Order:
    """The order in which each machine serves the jobs. A job appears once for each visit, copy by copy.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> order_from_job_sequences(shop, [[0, 1], [1, 0]])
    ((0, 3), (2, 1))
    """
    shop = _arrays_of(instance)
    instance = shop.instance
    if not isinstance(sequences, Mapping | np.ndarray):
        sequences = listed(sequences, "job sequences")
    if (flat := shop.from_job_sequences(sequences)) is not None:
        return shop.unflatten(flat)
    order = {}
    for label, jobs in sequences.items() if isinstance(sequences, Mapping) else enumerate(sequences):
        machine = instance.machine_index(label)
        name = instance.machines[machine]
        order[name] = _take_in_turn(instance, instance.machine_operations[machine], jobs, f' on machine "{name}"')
    return machine_sequences(instance, order)


def order_from_job_permutation(
    instance: Instance | Builder, jobs: Iterable[int | str], machines: Sequence[int | str] | None = None
) -> Any:
    """The order of a permutation with repetition: a job's k-th mention is its k-th operation.

    It never deadlocks in a shop that has buffers and no maximum waits.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> order_from_job_permutation(shop, [1, 0, 0, 1])
    ((0, 3), (2, 1))
    >>> order_from_job_permutation(shop, np.array([[1, 0, 0, 1], [1, 1, 0, 0]])).tolist()
    [[0, 3, 2, 1], [3, 0, 2, 1]]
    """
    shop = _arrays_of(instance)
    given = jobs if isinstance(jobs, np.ndarray) else listed(jobs, "a sequence of jobs")
    mentions = _numbers(given, "iu")
    places = None if mentions is None else shop.places_of(mentions, shop.job, len(shop.instance.jobs))
    if places is None:
        # Names, or a fault: the slow way sorts these out.
        is_population = mentions is not None and mentions.ndim == 2
        rows = [_places_by_name(shop, row) for row in (given if is_population else [given])]
        places = np.array(rows if is_population else rows[0], np.int64)
    return shop.order(places, machines)


def order_from_priorities(
    instance: Instance | Builder, priorities: Sequence[Any], machines: Sequence[int | str] | None = None
) -> Any:
    """Dispatch, again and again, the ready operation with the least priority value.

    It never deadlocks in a shop that has buffers and no maximum waits.
    """
    shop = _arrays_of(instance)
    return shop.order(shop.dispatch(shop.keys(priorities, "priorities").argsort(kind="stable")), machines)


def order_from_start_times(
    instance: Instance | Builder,
    starts: Sequence[Any],
    durations: Sequence[Any] | None = None,
    machines: Sequence[int | str] | None = None,
) -> Any:
    """The order of a schedule. Among equal starts, an operation that takes no time goes first."""
    shop = _arrays_of(instance)
    times = shop.keys(starts, "start times")
    lengths = shop.least_durations if durations is None else shop.keys(durations, "durations")
    by_time = np.lexsort((lengths, times) if lengths.shape == times.shape else np.broadcast_arrays(lengths, times))
    return shop.order(shop.dispatch(by_time), machines)


class _Arrays:
    """An instance as the decoders need it. Their arrays have an entry for each operation, in their last dimension."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.size = instance, len(instance.operations)
        self.job, self.machine = np.array([(op.job, op.machine) for op in instance.operations], np.int64).T.copy()
        self._indexes = np.arange(self.size)
        # For each operation, the one with which its piece came to the machine.
        stays = np.array([step.stay for step in instance.steps])
        self._arrival = np.maximum.accumulate(np.where(stays, 0, self._indexes)) if stays.any() else None
        if self._arrival is not None:
            self.machine = self.machine[self._arrival]
        self._sizes = np.bincount(self.machine, minlength=len(instance.machines)).tolist()
        self._parts = _slices(self._sizes)

    @cached_property
    def least_durations(self) -> NDArray[Any]:
        return self.keys(self.instance.durations("min"), "durations")

    def keys(self, values: Any, what: str) -> NDArray[Any]:
        """Numbers that sort as the values do."""
        array = _numbers(values, "iuf")
        if (count := len(values) if array is None else array.shape[-1]) != self.size:
            raise InputError(f"{count} {what} were given for {self.size} operations")
        if array is None and set(map(type, values)) == {Fraction}:
            ticks = scaled(values, common_denominator(values))
            array = np.array(ticks) if max(map(abs, ticks)) < 2**63 else None
        if any(value != value for value in values) if array is None else np.count_nonzero(array != array):
            raise InputError(f"one of the {what} is NaN")
        if array is not None:
            return array
        by_value, ranks = sorted(range(self.size), key=values.__getitem__), [0] * self.size
        for before, after in pairwise(by_value):
            ranks[after] = ranks[before] + (values[after] != values[before])
        return np.array(ranks)

    def places_of(self, mentions: NDArray[Any], expected: _Ints, kinds: int) -> _Ints | None:
        """Where the k-th of the sorted mentions stands, if they are the expected ones, which are below ``kinds``."""
        if mentions.shape[-1] != self.size:
            return None
        places = _stable_argsort(mentions, kinds)
        return places if (_gather(mentions, places) == expected).all() else None

    def from_job_sequences(self, sequences: Any) -> _Ints | None:
        """The fast way, for indexes that come machine by machine."""
        try:
            if isinstance(sequences, Mapping) or list(map(len, sequences)) != self._sizes or self._arrival is not None:
                return None
            rows = (row[:] for row in sequences)
            jobs = _numbers(sequences.ravel() if isinstance(sequences, np.ndarray) else [*chain(*rows)], "iu")
        except (TypeError, LookupError):
            return None
        by_machine, offsets, expected = self._visits
        if jobs is None or jobs.ndim > 1 or not 0 <= jobs.min() <= jobs.max() < len(self.instance.jobs):
            return None
        places = self.places_of(offsets + jobs.astype(np.int64), expected, int(expected[-1]) + 1)
        if places is None:
            return None
        flat = np.empty(self.size, np.int64)
        flat[places] = by_machine
        return flat

    def dispatch(self, by_key: _Ints) -> _Ints:
        """Each operation's place, if they go by their keys, but none before one that it waits for within the cycle.

        An operation then goes as soon as the highest key on its chain so far has its turn.
        """
        in_chains, back, offsets = self._chains
        ranks = _inverse(by_key)[..., in_chains]
        places: _Ints = (np.maximum.accumulate(ranks + offsets, axis=-1) - offsets)[..., back]
        return places

    def order(self, places: _Ints, machines: Any) -> Any:
        """Each unit serves its operations by their places, and among equal places by their numbers."""
        if self._arrival is not None:
            places = places[..., self._arrival]
        units = self.machine if machines is None else self._units(machines)
        if units.ndim > places.ndim or (units.ndim == 2 and units.shape != places.shape):
            raise InputError("the machines must be one row for all, or one for each member of the population")
        flat = _stable_argsort(units * self.size + places, len(self._sizes) * self.size)
        if machines is None and flat.ndim == 1:
            return self.unflatten(flat)
        if not self.instance.has_choices and flat.ndim == 2:
            return flat
        orders = [
            self.unflatten(row, _slices(np.bincount(chosen, minlength=len(self._sizes)).tolist()))
            for row, chosen in zip(np.atleast_2d(flat), np.atleast_2d(np.broadcast_to(units, flat.shape)), strict=True)
        ]
        return orders[0] if flat.ndim == 1 else orders

    def unflatten(self, flat: _Ints, parts: list[slice] | None = None) -> Order:
        return tuple(map(tuple(flat.tolist()).__getitem__, parts or self._parts))

    def _units(self, machines: Any) -> _Ints:
        units = _numbers(machines, "iu")
        if units is None or not ((units >= 0) & (units < len(self._sizes))).all():
            units = np.array([self.instance.machine_index(m) for m in (machines if units is None else units.flat)])
        if units.shape[-1] != self.size:
            raise InputError(f"{units.shape[-1]} machines were given for {self.size} operations")
        units = (units if self._arrival is None else units[..., self._arrival]).astype(np.int64)
        pairs = self._indexes * len(self._sizes) + units
        for pair in pairs[self._eligible[self._eligible.searchsorted(pairs)] != pairs][:1].tolist():
            # This names the fault.
            op, unit = divmod(pair, len(self._sizes))
            machine_sequences(self.instance, {self.instance.machines[unit]: [op]})
        return units

    @cached_property
    def _eligible(self) -> _Ints:
        """Each operation with each of its units, as one number, sorted, and then a number above all."""
        count, units_of = len(self._sizes), self.instance.eligible_machines
        return np.sort([*(op * count + unit for op in range(self.size) for unit in units_of(op)), self.size * count])

    @cached_property
    def _visits(self) -> tuple[_Ints, _Ints, _Ints]:
        """The operations machine by machine; and for each, a number for its machine, and one for that and its job."""
        by_machine = self.machine.argsort(kind="stable")
        offsets = self.machine[by_machine] * len(self.instance.jobs)
        return by_machine, offsets, offsets + self.job[by_machine]

    @cached_property
    def _chains(self) -> tuple[Any, Any, _Ints]:
        """The operations along their routes and pallets, the way back, and for each a number that rises by chain."""
        successors = {arc.tail: arc.head for arc in self.instance.job_arcs if arc.height == 0}
        sequence, offsets = [], []
        for first in sorted(set(range(self.size)).difference(successors.values())):
            op: int | None = first
            while op is not None:
                sequence.append(op)
                offsets.append(first * self.size)
                op = successors.get(op)
        if sequence == sorted(sequence):
            return slice(None), slice(None), np.array(offsets)
        return np.array(sequence), np.argsort(sequence), np.array(offsets)


def _arrays_of(given: Instance | Builder) -> _Arrays:
    """They are kept with the instance, like its cached properties."""
    instance = as_instance(given, "a decoder")
    if "_decoder_arrays" not in vars(instance):
        vars(instance)["_decoder_arrays"] = _Arrays(instance)
    arrays: _Arrays = vars(instance)["_decoder_arrays"]
    return arrays


def _numbers(values: Any, kinds: str) -> NDArray[Any] | None:
    """The values as a vector or a matrix, if they are machine numbers of these kinds. Tuples are keys, and no rows."""
    with suppress(ValueError, TypeError, LookupError):
        if isinstance(values, np.ndarray) or isinstance(values[0], int | float | np.number | np.ndarray):
            array = np.asarray(values)
            return array if array.dtype.kind in kinds and array.ndim in (1, 2) else None
    return None


def _stable_argsort(values: NDArray[Any], bound: int) -> _Ints:
    """NumPy sorts short integers by radix, which is several times faster."""
    return (values.astype(np.uint16) if bound <= 2**16 else values).argsort(kind="stable")


def _gather(values: NDArray[Any], indexes: _Ints) -> NDArray[Any]:
    return values[indexes] if values.ndim == 1 else np.take_along_axis(values, indexes, axis=1)


def _inverse(permutation: _Ints) -> _Ints:
    inverse, indexes = np.empty(permutation.shape, np.int64), np.arange(permutation.shape[-1])
    if permutation.ndim == 1:
        inverse[permutation] = indexes
    else:
        np.put_along_axis(inverse, permutation, indexes, axis=1)
    return inverse


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _places_by_name(shop: _Arrays, jobs: Any) -> _Ints:
    instance = shop.instance
    sequence = _take_in_turn(instance, range(shop.size), jobs, "")
    if len(sequence) < shop.size:
        missing = instance.operations[min(set(range(shop.size)).difference(sequence))]
        raise InputError(f'the order misses {missing.name}: job "{instance.jobs[missing.job].name}" appears too seldom')
    return np.argsort(sequence)


def _take_in_turn(instance: Instance, operations: Iterable[int], jobs: Iterable[int | str], where: str) -> list[int]:
    stacks: dict[int, list[int]] = {}
    for op in reversed(list(operations)):
        stacks.setdefault(instance.operations[op].job, []).append(op)
    taken = []
    for mention in listed(jobs, "a sequence of jobs"):
        job = instance.job_index(mention)
        if not stacks.get(job):
            raise InputError(f'job "{instance.jobs[job].name}" appears more often than it has operations{where}')
        taken.append(stacks[job].pop())
    return taken
