"""Checks the records before one statement, and then the statement. Says what has been proven."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

import bounds
import cover
import maps
from cover import NEGATED, RELATIONS, End, end_of, implies, sign_of
from functions import ZERO, Box, Json, Ranges, is_within, read_box, require
from systems import System


class NotCovered(Exception):
    """The statement needs a rule that this checker does not have."""


def require_no_intervals(functions: list[Json]) -> None:
    if any(function[0] == "interval" for function in functions):
        raise NotCovered("an interval model")


class Proof:
    """What the records since the last statement have proven, by their numbers."""

    def __init__(self) -> None:
        self.tables: dict[int, list[Json]] = {}
        self.systems: dict[int, System] = {}
        self.bounds: dict[int, bounds.Bound] = {}
        # The problem and the quantity of each posed system.
        self.posed: dict[int, tuple[int, int]] = {}
        # The problems of which each claim is proven, by its quantity, box, relation, threshold and states.
        self.claims: dict[tuple[int, Box, str, Fraction, str], set[int]] = {}

    def add(self, record: Json) -> None:
        kind, number = record["record"], record["id"]
        if kind == "table":
            require_no_intervals(record["functions"])
            self.tables[number] = record["functions"]
        elif kind == "system":
            if record["horizon"] != "unbounded":
                raise NotCovered("a step bound, a time bound or a long-run average")
            shared = {name: record[name] for name in ("states", "initial", "measure", "horizon", "direction")}
            region, positive = read_box(record["region"]), set(record["positive"])
            self.systems[number] = System(
                number, self.tables[record["table"]], region=region, positive=positive, **shared
            )
            self.posed[number] = record["problem"], record["quantity"]
        elif kind in ("quotient", "rewriting"):
            rule = maps.quotient if kind == "quotient" else maps.rewriting
            self.systems[number] = rule(self.systems[record["system"]], self.tables[record["table"]], record)
        elif kind == "extreme":
            self.bounds[number] = bounds.extreme(self.systems[record["system"]], record)
        elif kind == "bound":
            infinite = None if record["infinite"] is None else self.bounds[record["infinite"]]
            self.bounds[number] = bounds.unbounded(self.systems[record["system"]], record, infinite)
        else:
            require(kind == "claim", f"the record `{kind}` is unknown")
            cover.claim(self.systems[record["system"]], record, self.bounds)
            problem, quantity = self.posed[record["system"]]
            key = quantity, read_box(record["box"]), record["relation"], Fraction(record["threshold"]), record["states"]
            self.claims.setdefault(key, set()).add(problem)

    def conclude(self, record: Json) -> Iterator[str]:
        if any(quantity.get("has_time_bound") for quantity in record["quantities"]):
            raise NotCovered("a time bound")
        require_no_intervals(record["functions"])
        return self.valuation(record) if record["record"] == "valuation" else self.cover(record)

    def valuation(self, record: Json) -> Iterator[str]:
        point: Box = read_box([value, value] for value in record["values"])
        ranges = Ranges(record["functions"], point)
        require(is_within(point, read_box(record["region"])), "the valuation is outside the region")
        for function, relation in record["constraints"]:
            require(all(RELATIONS[relation](end, 0) for end in ranges.defined(function)), "a constraint fails")
        for parameter, function in record["definitions"]:
            require(ranges[function] == point[parameter], "a parameter differs from its definition")

        yield "At " + ", ".join(map("{}={}".format, record["parameters"], record["values"]))
        for index, quantity in enumerate(record["quantities"]):
            for lower, upper in self.enclosures(index, quantity, ranges):
                line: str = f"  quantity {index + 1} is about {float(lower[0]):.10g} to {float(upper[0]):.10g}"
                if "relation" in quantity:
                    relation, threshold = quantity["relation"], Fraction(quantity["threshold"])
                    ends: dict[int, End] = {-1: lower, 1: upper}
                    holds: bool = implies(ends[sign_of(relation)], relation, threshold)
                    fails: bool = implies(ends[-sign_of(relation)], NEGATED[relation], threshold)
                    line += f"; {relation} {threshold} {'holds' if holds else 'fails' if fails else 'is undecided'}"
                yield line

    def enclosures(self, index: int, quantity: Json, ranges: Ranges) -> Iterator[tuple[End, End]]:
        """The best bounds on a quantity at a valuation, in each initial state."""
        if "function" in quantity:
            lower, upper = ranges.defined(quantity["function"])
            yield (lower, False), (upper, False)
            return
        [system] = (self.systems[number] for number, posed in self.posed.items() if posed == (0, index))
        for row in (row for state in system.states for row in state.get("rows", [])):
            ends = [ranges.defined(weight) for _, weight in row["edges"]]
            has_sum_one: bool = sum(lower for lower, _ in ends) <= 1 <= sum(upper for _, upper in ends)
            require(has_sum_one and all(upper >= 0 for _, upper in ends), "a row is no distribution")

        known = [bound for bound in self.bounds.values() if bound.system is system and is_within(ranges.box, bound.box)]
        for state in system.initial:
            lowers = [end_of(bound, state) for bound in known if bound.sign < 0]
            uppers = [end_of(bound, state) for bound in known if bound.sign > 0]
            yield max(lowers), min(uppers, key=lambda end: (end[0], not end[1]))

    def cover(self, record: Json) -> Iterator[str]:
        verdicts: Counter[str] = Counter()
        for index, (box, leaf) in enumerate(cover.leaves(read_box(record["box"]), record["tree"])):
            require(self.has_verdict(record, box, leaf), f"box {index + 1} is not proven {leaf['verdict']}")
            verdicts[leaf["verdict"]] += 1
        names = zip(record["parameters"], record["box"], strict=True)
        yield "Over " + ", ".join(f"{lower}<={name}<={upper}" for name, (lower, upper) in names)
        for index, quantity in enumerate(record["quantities"]):
            if "relation" in quantity:
                yield f"  for quantity {index + 1} {quantity['relation']} {quantity['threshold']}"
        yield "  boxes: " + ", ".join(f"{count} {verdict}" for verdict, count in sorted(verdicts.items()))

    def has_verdict(self, record: Json, box: Box, leaf: Json) -> bool:
        ranges = Ranges(record["functions"], box)
        if leaf["verdict"] == "outside":
            for function, relation in record["constraints"]:
                ends = ranges[function]
                if ends and not (ends[0] <= 0 <= ends[1] if relation == "=" else RELATIONS[relation](ends[1], 0)):
                    return True
            return False
        if "weights" in leaf:
            weights: list[Fraction] = [Fraction(weight) for weight in leaf["weights"]]
            allowance = sum((x * Fraction(bound) for x, bound in zip(weights, record["sum_bounds"], strict=True)), ZERO)
            with_weights: Box = (*box, *((weight, weight) for weight in weights))
            return min(weights) >= 0 and bool(self.claims.get((0, with_weights, ">", allowance, "every"), {0}) - {0})
        if leaf["verdict"] == "unsafe":
            quantity: Json = record["quantities"][leaf["quantity"]]
            negated: Json = {**quantity, "relation": NEGATED[quantity["relation"]]}
            return 0 in self.problems(leaf["quantity"], negated, ranges, "any")
        if leaf["verdict"] == "safe":
            # All requirements must hold in one problem: the model itself, or the model under one scheduler.
            common: set[int] = self.all_problems() - {0} if leaf["has_scheduler"] else {0}
            for index, quantity in enumerate(record["quantities"]):
                common &= self.problems(index, quantity, ranges, "every") if "relation" in quantity else common
            return bool(common)
        return bool(leaf["verdict"] == "undecided")

    def all_problems(self) -> set[int]:
        # A problem without a query has no system, and so no number. -1 stands for it.
        return {-1, 0, *(problem for problem, _ in self.posed.values())}

    def problems(self, index: int, quantity: Json, ranges: Ranges, states: str) -> set[int]:
        """The problems in which a quantity is proven to meet its threshold all over a box."""
        relation, threshold = quantity["relation"], Fraction(quantity["threshold"])
        if "function" not in quantity:
            return self.claims.get((index, ranges.box, relation, threshold, states), set())
        holds: bool = all(RELATIONS[relation](end, threshold) for end in ranges.defined(quantity["function"]))
        return self.all_problems() if holds else set()
