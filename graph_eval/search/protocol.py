"""What every search on T(π) offers to the code that drives it."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, Protocol

from graph_eval.runtime.stopping import Stop
from graph_eval.shop.order import Order

#: Hears of each order that is better than all before it, with its exact T.
Report = Callable[[Fraction, Order], None]


class Found(NamedTuple):
    value: Fraction
    order: Order


class Search(Protocol):
    """Any number of threads may call `step` and `run` at once."""

    #: The search ends on reaching this value. Raise it as better bounds become known.
    target: Fraction
    iterations: int

    @property
    def best(self) -> Found | None:
        """None until a feasible order is known."""

    @property
    def done(self) -> bool:
        """Whether the target or the limit on the iterations is reached."""

    @property
    def settled(self) -> bool:
        """Whether the last gain is long past, so that the time is better spent on a proof."""

    def step(self, stop: Stop) -> None:
        """Search for a short while."""

    def run(self, stop: Stop) -> None:
        """Search until done or stopped."""

    def offer(self, value: Fraction, order: Order) -> None:
        """Take in an order that was found elsewhere."""

    def polish(self, order: Order, stop: Stop) -> None:
        """One run from an order that was found elsewhere, in a region that the search may never have seen."""
