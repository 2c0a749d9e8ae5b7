"""The rule Rank, which makes bounds of inequalities. The proofs are in crates/kernel/src/rank/."""

from dataclasses import dataclass
from math import inf

from functions import Box, Json, Polynomial, is_within, read_box, require
from inequality import Inequalities
from systems import STAYING, Support, System


@dataclass
class Bound:
    """At each admissible valuation of the box, each state has its fact.

    A fact is "infinite", "interior" if the value is not the trivial bound, a polynomial that sign * value does not
    exceed, or None.
    """

    system: System
    box: Box
    sign: int
    axes: list[int]
    facts: list[Polynomial | str | None]


def extreme(system: System, record: Json) -> Bound:
    """Shows that the states with a level have an infinite value, or not their trivial bound."""
    support = Support(system, read_box(record["box"]))
    sign: int = 1 if record["side"] == "upper" else -1
    goal, ranks = record["goal"], record["ranks"]
    levels: list[float] = [inf if level is None else level for level in record["levels"]]
    fits: bool = sign < 0 and system.trivial(1) == inf if goal == "infinite" else system.trivial(sign) < inf
    require(fits and system.horizon == "unbounded", "the goal does not fit the system")

    def meets_goal(value: float) -> bool:
        return value == inf if goal == "infinite" else value != system.trivial(sign)

    def passes(state: int, row: Json) -> bool:
        earns: bool = support.is_certain(row["reward"])
        if support.surely_leads(row, lambda other: levels[other] < levels[state]):
            return True
        if goal == "interior" and sign < 0 and earns:
            return True
        if not support.stays_in(row, lambda other: levels[other] <= levels[state]):
            return False
        if goal == "infinite" and system.measure == "total reward":
            return earns or support.surely_leads(row, lambda other: ranks[other] < ranks[state])
        return meets_goal(STAYING[system.measure])

    for index, (state, level) in enumerate(zip(system.states, levels, strict=True)):
        if level < inf and "stop" in state:
            require(meets_goal(state["stop"]), f"the stop {index} has a level")
        elif level < inf:
            require(system.quantifier(sign)([passes(index, row) for row in state["rows"]]), f"level of state {index}")
    return Bound(system, support.ranges.box, sign, [], [goal if level < inf else None for level in levels])


def unbounded(system: System, record: Json, infinite: Bound | None) -> Bound:
    """Shows that each state with a node has at most that node's bound as its signed value."""
    support = Support(system, read_box(record["box"]))
    sign: int = 1 if record["side"] == "upper" else -1
    nodes, ranks = record["nodes"], record["ranks"]
    values = Inequalities(support, record["values"], sign)
    staying: float = STAYING[system.measure]
    require(system.horizon == "unbounded" and len(nodes) == len(system.states), "the bound does not fit the system")

    facts: list[Polynomial | str | None] = [None if node is None else values.bound(node) for node in nodes]
    if infinite is not None:
        fits: bool = sign < 0 and infinite.system is system and is_within(support.ranges.box, infinite.box)
        require(fits, "the infinite states are those of another bound")
        facts = [known if known == "infinite" else fact for known, fact in zip(infinite.facts, facts, strict=True)]

    # An end is a state whose bound is known to be true.
    ends: set[int] = set()
    for index, (state, node) in enumerate(zip(system.states, nodes, strict=True)):
        require("stop" not in state or node == state["stop"], f"the stop {index} has another node than its value")
        is_trivial: bool = node is not None and values.least(node) >= sign * system.trivial(sign)
        if "stop" in state or is_trivial or facts[index] == "infinite":
            ends.add(index)

    def makes_progress(state: int, row: Json) -> bool:
        if sign < 0 and (staying == inf or support.is_certain(row["reward"])):
            return True
        return support.surely_leads(row, lambda other: other in ends or ranks[other] < ranks[state])

    def passes(state: int, row: Json, may_be_weak: bool) -> bool:
        if support.surely_leads(row, lambda other: facts[other] == "infinite"):
            return True
        edges = [(nodes[successor], weight) for successor, weight in support.edges(row)]
        is_strict: bool = not may_be_weak and not makes_progress(state, row)
        return all(node is not None for node, _ in edges) and values.passes(
            row["reward"], edges, nodes[state], is_strict
        )

    quantifier = system.quantifier(sign)
    # If no signed value is below that of staying, and all choices must pass, one of them with progress is enough.
    is_one_enough: bool = quantifier is all and staying == (1 if sign < 0 else 0)
    for index, state in enumerate(system.states):
        if nodes[index] is not None and index not in ends:
            may_be_weak: bool = values.least(nodes[index]) >= sign * staying
            may_be_weak |= is_one_enough and any(makes_progress(index, row) for row in state["rows"])
            results: list[bool] = [passes(index, row, may_be_weak) for row in state["rows"]]
            require(quantifier(results), f"the inequality of state {index} fails")
    return Bound(system, support.ranges.box, sign, values.axes, facts)
