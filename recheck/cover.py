"""The rule Cover: boxes cover a region, and bounds imply a claim on each."""

import operator
from collections.abc import Callable
from fractions import Fraction
from math import inf

from bounds import Bound
from functions import Box, Json, is_within, read_box, require
from offsets import greatest, stays_below, substitute
from systems import System

Number = Fraction | float
# A bound on one side of a value, and whether the value is proven to differ from it.
End = tuple[Number, bool]

RELATIONS: dict[str, Callable[[Number, Number], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}
NEGATED: dict[str, str] = {"<": ">=", "<=": ">", ">=": "<", ">": "<="}


def sign_of(relation: str) -> int:
    """1 if an upper bound shows the relation, and -1 if a lower bound does."""
    return 1 if relation.startswith("<") else -1


def leaves(root: Box, tree: list[Json]) -> list[tuple[Box, Json]]:
    """Each leaf with its box. The tree lists each split before its lower and then its upper part."""
    found: list[tuple[Box, Json]] = []
    waiting: list[Box] = [root]
    for node in tree:
        box: Box = waiting.pop()
        if node is None or "split" not in node:
            found.append((box, node))
            continue
        axis: int = node["split"]
        lower, upper = box[axis]
        at: Fraction = (lower + upper) / 2 if node["at"] is None else Fraction(node["at"])
        require(axis >= 0 and lower <= at <= upper, "a split does not fit its box")
        waiting += [(*box[:axis], part, *box[axis + 1 :]) for part in ((at, upper), (lower, at))]
    require(not waiting, "the boxes do not cover the region")
    return found


def end_of(bound: Bound, state: int) -> End:
    fact = bound.facts[state]
    if isinstance(fact, dict):
        proven: Fraction = greatest(fact)
        if proven <= bound.sign * bound.system.trivial(bound.sign):
            return bound.sign * proven, False
    return (inf, False) if fact == "infinite" else (bound.system.trivial(bound.sign), fact == "interior")


def implies(end: End, relation: str, threshold: Fraction) -> bool:
    value, is_excluded = end
    return RELATIONS[relation](value, threshold) or (is_excluded and value == threshold)


def claim(system: System, record: Json, bounds: dict[int, Bound]) -> None:
    """Shows `value relation threshold` all over a box, in every initial state or in one."""
    relation, threshold = record["relation"], Fraction(record["threshold"])
    sign: int = sign_of(relation)
    if implies((system.trivial(sign), False), relation, threshold):
        return

    for (piece, _), citations in zip(leaves(read_box(record["box"]), record["tree"]), record["pieces"], strict=True):
        cited: System = bounds[citations[0]["bound"]].system
        has_every_state: bool = [citation["position"] for citation in citations] == list(range(len(cited.initial)))
        require(has_every_state or record["states"] == "any", "an initial state lacks its bound")
        for citation in citations:
            bound: Bound = bounds[citation["bound"]]
            fits: bool = bound.system is cited and cited.posed == system.posed and bound.sign == sign
            require(fits and is_within(piece, bound.box), "a bound is about another system, side or box")
            state: int = cited.initial[citation["position"]]
            if not implies(end_of(bound, state), relation, threshold):
                is_below: bool = stays_below_on(piece, bound, state, sign * threshold, citation["steps"])
                require(is_below, "a bound does not imply its claim")


def stays_below_on(piece: Box, bound: Bound, state: int, limit: Fraction, steps: list[Json]) -> bool:
    polynomial = bound.facts[state]
    if not isinstance(polynomial, dict):
        return False
    for axis in set(bound.axes):
        (low, high), (lower, upper) = bound.box[axis], piece[axis]
        if low < high:
            middle: Fraction = (lower + upper - low - high) / (high - low)
            polynomial = substitute(polynomial, axis, middle, (upper - lower) / (high - low))
    # The steps name an axis by its position, and the polynomial by its parameter.
    by_parameter = [[step[0], bound.axes[step[1]], *step[2:]] if step[1:] else step for step in steps]
    return stays_below(polynomial, limit, by_parameter)
