"""The rule Map: another system has the same values. The proofs are in crates/kernel/src/map/."""

from dataclasses import replace
from fractions import Fraction

from functions import ONE, Expansions, Json, combine, multiply, operands, over_one_denominator, require
from systems import STAYING, Support, System

# Each pair of functions is multiplied, and the products are added. Function 1 is the constant 1.
Products = list[tuple[int, int]]


class Entries:
    """Compares the entries of a new system with sums of old ones, and carries over which are positive."""

    def __init__(self, old: System, table: list[Json]) -> None:
        require(table[: len(old.table)] == old.table, "a table does not extend the old one")
        self.table = table
        self.expansions = Expansions(table, lambda index: ({(index,): ONE}, {(): ONE}))

        # The functions of the old rows are defined at the admissible valuations, and so are their operands.
        rows: list[Json] = [row for state in old.states for row in state.get("rows", [])]
        self.defined: set[int] = {row["reward"] for row in rows} | {
            weight for row in rows for _, weight in row["edges"]
        }
        for index in reversed(range(len(old.table))):
            self.defined.update(operands(table[index]) if index in self.defined else [])
        self.positive: set[int] = set(filter(Support(old, old.region).is_certain, self.defined))

        divisors: set[int] = {divisor for index in self.defined for divisor in self.divisors(index)}
        for index, function in enumerate(table):
            is_total: bool = function[0] not in ("parameter", "root") and divisors.issuperset(self.divisors(index))
            if is_total and self.defined.issuperset(operands(function)):
                self.defined.add(index)
            if function[0] == "constant" and Fraction(function[1]) > 0:
                self.positive.add(index)

    def divisors(self, index: int) -> list[int]:
        function: Json = self.table[index]
        return [base for base, exponent in function[1] if exponent < 0] if function[0] == "product" else []

    def is_sum(self, entry: int, products: Products, share: int = 1) -> bool:
        """Whether the entry is defined, and is the sum of the products when multiplied by a positive constant."""
        pairs = [(self.expansions[first], self.expansions[second]) for first, second in [(entry, share), *products]]
        quotients = [(multiply(first[0], second[0]), multiply(first[1], second[1])) for first, second in pairs]
        (left, *right), _ = over_one_denominator(quotients)
        if entry not in self.defined or left != combine((ONE, summand) for summand in right):
            return False
        if any(self.positive.issuperset(product) for product in products):
            self.positive.add(entry)
        return True

    def is_row(self, row: Json, summands: list[tuple[int, Json]]) -> bool:
        """Whether the row is the sum of some rows, each times a function."""
        weights: dict[int, Products] = {}
        for factor, summand in summands:
            for successor, weight in summand["edges"]:
                weights.setdefault(successor, []).append((weight, factor))
        return (
            [successor for successor, _ in row["edges"]] == sorted(weights)
            and self.is_sum(row["reward"], [(summand["reward"], factor) for factor, summand in summands])
            and all(self.is_sum(weight, weights[successor]) for successor, weight in row["edges"])
        )


def quotient(old: System, table: list[Json], record: Json) -> System:
    """Shows that each state with an image has that image's value."""
    entries = Entries(old, table)
    images, states = record["images"], record["states"]
    require({images[state] for state in old.initial} == set(record["initial"]), "the initial states differ")
    require(set(images) >= {index for index, state in enumerate(states) if "rows" in state}, "a state is no image")

    dead: Json = {"stop": STAYING[old.measure]} if old.trivial(1) == 1 else None
    for index, (state, image) in enumerate(zip(old.states, images, strict=True)):
        if image is None:
            continue
        rows = [
            {**row, "edges": [(images[to], weight) for to, weight in row["edges"]]} for row in state.get("rows", [])
        ]
        if "stop" not in state and states[image] == dead:
            # Runs from here meet only states of this kind, so they have the value of staying.
            successors = [to for row in rows for to, weight in row["edges"] if weight != 0]
            require(all(to is not None and states[to] == dead for to in successors), f"state {index} is not dead")
            continue
        same = [[entries.is_row(new, [(1, row)]) for new in states[image].get("rows", [])] for row in rows]
        has_same_rows: bool = all(map(any, same)) and all(map(any, zip(*same, strict=True)))
        require(has_same_rows and state.get("stop") == states[image].get("stop"), f"state {index} is not its image")
    return replace(old, table=table, states=states, initial=record["initial"], positive=entries.positive)


def rewriting(old: System, table: list[Json], record: Json) -> System:
    """Applies edits that join consecutive transitions."""
    entries = Entries(old, table)
    states: list[Json] = [{**state, "rows": list(state["rows"])} if "rows" in state else state for state in old.states]
    mixtures: dict[int, Json] = {}

    def followed(edges: Json) -> list[tuple[int, Json]]:
        """The only row of each successor, with the probability of going there."""
        require(
            all("stop" not in states[to] and len(states[to]["rows"]) == 1 for to, _ in edges), "a state is not simple"
        )
        return [(weight, states[to]["rows"][0]) for to, weight in edges]

    for edit in record["edits"]:
        if "mixture" in edit:
            members: Json = edit["mixture"]
            shares = [Fraction(table[share][1]) for _, share in members if table[share][0] == "constant"]
            is_distribution: bool = len(shares) == len(dict(members)) == len(members) and min(shares) > 0
            require(is_distribution and sum(shares) == 1, "the shares of a mixture are no distribution")
            require(entries.is_row(edit["row"], followed(members)), "a mixture has another row")
            mixtures[len(states)] = members
            states.append({"rows": [edit["row"]]})
            continue

        rows: list[Json] = states[edit["state"]]["rows"]
        row: Json = rows[edit["choice"]]
        if "bypass" in edit:
            kept: Json = {**row, "edges": [edge for edge in row["edges"] if edge[0] != edit["bypass"]]}
            bypassed = followed([edge for edge in row["edges"] if edge[0] == edit["bypass"]])
            require(entries.is_row(edit["row"], [(1, kept), *bypassed]), "a bypass gives another row")
            rows[edit["choice"]] = edit["row"]
            continue

        mixture, entry = edit["redirect"]
        for member, share in mixtures[mixture]:
            products = [
                (weight, 1 if to == member else share) for to, weight in row["edges"] if to in (member, mixture)
            ]
            require(entries.is_sum(entry, products, share), "a row is not in the proportions of its mixture")
        others = [edge for edge in row["edges"] if edge[0] != mixture and edge[0] not in dict(mixtures[mixture])]
        rows[edit["choice"]] = {**row, "edges": sorted([*others, edit["redirect"]])}
    return replace(old, table=table, states=states, positive=entries.positive)
