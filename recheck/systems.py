"""A parametric MDP with the value that is asked of it, and the signs of its functions over a box."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import inf

from functions import Box, Json, Ranges, operands, require

# The value of a run that never stops.
STAYING: dict[str, float] = {"reach": 0, "avoid": 1, "reward until": inf, "total reward": 0}


@dataclass(eq=False)
class System:
    """The fields are those of the record. `posed` is the number of the record `system` from which it comes."""

    posed: int
    table: list[Json]
    states: list[Json]
    initial: list[int]
    measure: str
    horizon: Json
    direction: str
    region: Box
    positive: set[int]

    def __post_init__(self) -> None:
        require(self.table[:2] == [["constant", "0"], ["constant", "1"]], "a table must start with 0 and 1")
        require(bool(self.initial) and all(state >= 0 for state in self.initial), "the initial states are malformed")
        require(all("stop" in state or state["rows"] for state in self.states), "a state has no choice")

    def trivial(self, sign: int) -> float:
        """The bound that holds of every value. The sign is 1 for an upper bound, and -1 for a lower one."""
        if sign < 0:
            return 0
        return 1 if self.measure in ("reach", "avoid") else inf

    def quantifier(self, sign: int) -> Callable[[list[bool]], bool]:
        """One choice of a state is enough for a lower bound on a maximum, and for an upper bound on a minimum."""
        return any if (self.direction == "max") == (sign < 0) else all


class Support:
    """Which probabilities and rewards are positive, at the admissible valuations of a box."""

    def __init__(self, system: System, box: Box) -> None:
        self.system = system
        self.ranges = Ranges(system.table, box)

    def is_possible(self, function: int) -> bool:
        ends = self.ranges[function]
        return ends is None or ends[1] > 0

    def is_certain(self, function: int) -> bool:
        ends = self.ranges[function]
        if function in self.system.positive or (ends is not None and ends[0] > 0):
            return True
        node: Json = self.system.table[function]
        is_positive_sum: bool = (
            node[0] == "sum" and Fraction(node[1]) >= 0 and min(Fraction(factor) for _, factor in node[2]) > 0
        )
        return (is_positive_sum or node[0] == "product") and all(map(self.is_certain, operands(node)))

    def edges(self, row: Json) -> list[tuple[int, int]]:
        return [(successor, weight) for successor, weight in row["edges"] if self.is_possible(weight)]

    def stays_in(self, row: Json, is_member: Callable[[int], bool]) -> bool:
        return all(is_member(successor) for successor, _ in self.edges(row))

    def surely_leads(self, row: Json, is_member: Callable[[int], bool]) -> bool:
        """Whether the row enters a set with a positive probability at every admissible valuation."""
        by_one_edge: bool = any(is_member(state) and self.is_certain(weight) for state, weight in self.edges(row))
        return by_one_edge or self.stays_in(row, is_member)
