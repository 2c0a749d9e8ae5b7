"""The rule Inequality: sign * reward + sum of P(t) * (u(t) - u(s)) <= 0, all over a box."""

from fractions import Fraction
from math import prod

from functions import (
    ONE,
    ZERO,
    Expansions,
    Json,
    Polynomial,
    Quotient,
    combine,
    constant,
    multiply,
    over_one_denominator,
    require,
)
from offsets import control_points, greatest
from systems import Support

# Beyond this many control points, a row is bounded term by term.
MAX_POINTS: int = 4096


def degrees_of(polynomials: list[Polynomial]) -> dict[int, int]:
    """The highest exponent of each offset; none if that gives too many control points."""
    terms = [monomial for polynomial in polynomials for monomial in polynomial]
    degrees = {offset: max(term.count(offset) for term in terms) for term in terms for offset in term}
    return degrees if prod(degree + 1 for degree in degrees.values()) <= MAX_POINTS else {}


def weak_sign(polynomial: Polynomial, degrees: dict[int, int]) -> Fraction:
    """1 if no control point is negative, and else -1 if none is positive, or 0."""
    points: list[Polynomial] = control_points(polynomial, degrees)
    signs = (sign for sign in (ONE, -ONE) if all(greatest(combine([(-sign, point)])) <= 0 for point in points))
    return next(signs, ZERO)


class Inequalities:
    """The bounds u = U + remainder of one witness. An offset has the number of its parameter."""

    def __init__(self, support: Support, values: Json, sign: int) -> None:
        self.support = support
        self.sign = sign
        self.axes: list[int] = values["axes"]
        self.basis: str = values["basis"]
        self.expansions = Expansions(support.system.table, self.in_offsets)

        monomials = [tuple(sorted(self.axes[axis] for axis in monomial)) for monomial in values["monomials"]]
        require(all(0 <= axis < len(support.ranges.box) for axis in self.axes), "an axis is no parameter")
        self.polynomials: list[Polynomial] = []
        self.remainders: list[Fraction] = []
        for exponent, texts in values["numbers"]:
            *coefficients, remainder = (Fraction(text) * Fraction(2) ** exponent for text in texts)
            self.polynomials.append(dict(zip(monomials, coefficients, strict=True)))
            self.remainders.append(remainder)
        require([self.bound(0), self.bound(1)] == [{}, {(): sign}], "the first two nodes are not 0 and 1")

    def bound(self, node: int) -> Polynomial:
        return combine([(ONE, self.polynomials[node]), (self.remainders[node], constant(ONE))])

    def least(self, node: int) -> Fraction:
        return -greatest(combine([(-ONE, self.bound(node))]))

    def in_offsets(self, index: int) -> Quotient:
        """A parameter, a root or an absolute value, as an independent variable within its range."""
        ranges, (kind, operand, *_) = self.support.ranges, self.support.system.table[index]
        if kind == "abs" and (sign := self.sign_of(operand)):
            top, bottom = self.expansions[operand]
            return combine([(sign, top)]), bottom
        lower, upper = ranges.defined(index)
        offset: int = operand if kind == "parameter" else len(ranges.box) + index
        return combine([((lower + upper) / 2, {(): ONE}), ((upper - lower) / 2, {(offset,): ONE})]), constant(ONE)

    def sign_of(self, index: int) -> Fraction:
        """1 if a function is nowhere negative, -1 if it is nowhere positive, and 0 if neither is shown."""
        if (ends := self.support.ranges[index]) and ends[0] * ends[1] >= 0:
            return ONE if sum(ends) > 0 else -ONE
        top, bottom = self.expansions[index]
        return weak_sign(top, degrees_of([top])) * weak_sign(bottom, degrees_of([bottom]))

    def passes(self, reward: int, edges: list[tuple[int, int]], own: int, is_strict: bool) -> bool:
        """`edges` has the node of each successor, with its probability."""
        for method in (self.by_ranges, self.by_control_points):
            if any(bound < 0 or (bound == 0 and not is_strict) for bound in method(reward, edges, own)):
                return True
        return False

    def by_ranges(self, reward: int, edges: list[tuple[int, int]], own: int) -> list[Fraction]:
        """Bounds on the left side without axes. The probabilities sum to 1, so any pivot may be subtracted."""
        ranges, values = self.support.ranges, self.remainders
        if self.axes or any(ranges[entry] is None for entry in [reward, *(weight for _, weight in edges)]):
            return []
        bounds: list[Fraction] = []
        for pivot in [own, *(node for node, _ in edges)]:
            summands = [
                (reward, Fraction(self.sign)),
                *((weight, values[node] - values[pivot]) for node, weight in edges),
            ]
            worst = (max(max(end, ZERO) * factor for end in ranges.defined(entry)) for entry, factor in summands)
            bounds.append(sum(worst, values[pivot] - values[own]))
        return bounds

    def by_control_points(self, reward: int, edges: list[tuple[int, int]], own: int) -> list[Fraction]:
        """Bounds on the left side times the row's denominator, or on a positive multiple of that."""
        reward = reward if self.support.is_possible(reward) else 0
        quotients = [self.expansions[entry] for entry in [reward, *(weight for _, weight in edges)]]
        (earned, *weights), denominator = over_one_denominator(quotients)
        degrees = degrees_of([earned, *weights, denominator])

        # The denominator is not 0 where the row is defined, so a weak bound gives its sign.
        sign: Fraction = weak_sign(denominator, degrees)
        if not sign:
            return []

        # Each summand is an entry times the difference of two nodes. The deficit is 0 at admissible valuations.
        summands = [(earned, 1, 0), *((weight, node, own) for weight, (node, _) in zip(weights, edges, strict=True))]
        deficit: Polynomial = combine([(ONE, denominator), *((-ONE, weight) for weight in weights)])
        forms = [summands, [*summands, (deficit, 0, own)]] if deficit else [summands]
        return [self.greatest_sum(form, sign, degrees) for form in forms]

    def greatest_sum(
        self, summands: list[tuple[Polynomial, int, int]], sign: Fraction, degrees: dict[int, int]
    ) -> Fraction:
        """At each control point along the other variables, bounds the parts with U and with the remainders apart."""
        residual: Polynomial = {}
        rest: Polynomial = {}
        for entry, added, subtracted in summands:
            difference = combine([(ONE, self.polynomials[added]), (-ONE, self.polynomials[subtracted])])
            residual = combine([(ONE, residual), (sign, multiply(entry, difference))])
            rest = combine([(ONE, rest), (sign * (self.remainders[added] - self.remainders[subtracted]), entry)])

        of_axes = {offset: degree for offset, degree in degrees.items() if offset in self.axes}
        of_others = {offset: degree for offset, degree in degrees.items() if offset not in self.axes}
        raised: dict[int, int] = {}
        if self.basis == "bernstein":
            highest = {axis: max(monomial.count(axis) for monomial in self.polynomials[0]) for axis in self.axes}
            raised = {axis: degrees.get(axis, 0) + degree for axis, degree in highest.items()}
        layers = zip(control_points(residual, of_others), control_points(rest, of_others), strict=True)
        return max(
            max(map(greatest, control_points(first, raised))) + max(map(greatest, control_points(second, of_axes)))
            for first, second in layers
        )
