"""Functions of the parameters: their ranges over a box, and their expansion into polynomials."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

Json = Any
Interval = tuple[Fraction, Fraction]
Box = tuple[Interval, ...]
# A monomial lists its variables in order, with repetitions. No coefficient is 0.
Polynomial = dict[tuple[int, ...], Fraction]
Quotient = tuple[Polynomial, Polynomial]

ZERO: Fraction = Fraction(0)
ONE: Fraction = Fraction(1)
# More than the 128 bits of parasyn's roots.
ROOT_BITS: int = 200


class Unproven(Exception):
    """A witness does not show what it should."""


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise Unproven(otherwise)


def read_box(ranges: Json) -> Box:
    box: Box = tuple((Fraction(lower), Fraction(upper)) for lower, upper in ranges)
    require(all(lower <= upper for lower, upper in box), "a range is empty")
    return box


def is_within(inner: Box, outer: Box) -> bool:
    return all(low <= lower and upper <= high for (lower, upper), (low, high) in zip(inner, outer, strict=True))


def constant(value: Fraction) -> Polynomial:
    return {(): value} if value else {}


def combine(summands: Iterable[tuple[Fraction, Polynomial]]) -> Polynomial:
    """The sum of the polynomials, each times its factor."""
    total: Polynomial = {}
    for factor, polynomial in summands:
        for monomial, coefficient in polynomial.items():
            total[monomial] = total.get(monomial, ZERO) + factor * coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def multiply(*factors: Polynomial) -> Polynomial:
    product: Polynomial = constant(ONE)
    for factor in factors:
        shifted: list[tuple[Fraction, Polynomial]] = [
            (coefficient, {tuple(sorted(monomial + other)): value for other, value in product.items()})
            for monomial, coefficient in factor.items()
        ]
        product = combine(shifted)
    return product


def over_one_denominator(quotients: list[Quotient]) -> tuple[list[Polynomial], Polynomial]:
    """The numerators over the product of the distinct denominators, and that product."""
    distinct: list[Polynomial] = []
    for _, denominator in quotients:
        if denominator not in distinct:
            distinct.append(denominator)
    numerators = [multiply(top, *(other for other in distinct if other != bottom)) for top, bottom in quotients]
    return numerators, multiply(*distinct)


def operands(function: Json) -> list[int]:
    if function[0] in ("sum", "product"):
        return [operand for operand, _ in function[-1]]
    return [function[1]] if function[0] in ("root", "abs") else []


class Expansions(dict[int, Quotient]):
    """Each function as a quotient of polynomials. `variable` expands a parameter, a root or an absolute value."""

    def __init__(self, table: list[Json], variable: Callable[[int], Quotient]) -> None:
        self.table = table
        self.variable = variable

    def __missing__(self, index: int) -> Quotient:
        function: Json = self.table[index]
        if function[0] == "constant":
            top, bottom = constant(Fraction(function[1])), constant(ONE)
        elif function[0] == "sum":
            tops, bottom = over_one_denominator([self[term] for term, _ in function[2]])
            factors: list[Fraction] = [Fraction(factor) for _, factor in function[2]]
            top = combine([(Fraction(function[1]), bottom), *zip(factors, tops, strict=True)])
        elif function[0] == "product":
            top = multiply(*(self[base][power < 0] for base, power in function[1] for _ in range(abs(power))))
            bottom = multiply(*(self[base][power > 0] for base, power in function[1] for _ in range(abs(power))))
        else:
            top, bottom = self.variable(index)

        # Denominators that differ by a constant factor become equal.
        require(bool(bottom), "a function divides by 0")
        scale: Fraction = 1 / bottom[min(bottom)]
        self[index] = combine([(scale, top)]), combine([(scale, bottom)])
        return self[index]


def root(value: Fraction, degree: int) -> Interval:
    """Bounds on a root, by halving an interval of integers. They are equal if the root is rational."""
    scale: int = value.denominator << ROOT_BITS
    power = int(value * scale**degree)
    lower, upper = 0, 2 << (power.bit_length() // degree)
    while upper - lower > 1:
        middle: int = (lower + upper) // 2
        lower, upper = (middle, upper) if middle**degree <= power else (lower, middle)
    return Fraction(lower, scale), Fraction(lower if lower**degree == power else upper, scale)


class Ranges(dict[int, Interval | None]):
    """The range of each function over a box, by interval arithmetic; None if it may be undefined."""

    def __init__(self, table: list[Json], box: Box) -> None:
        self.table = table
        self.box = box

    def __missing__(self, index: int) -> Interval | None:
        function: Json = self.table[index]
        require(all(0 <= operand < index for operand in operands(function)), "a function precedes its operand")
        known: list[Interval] = [ends for operand in operands(function) if (ends := self[operand])]
        self[index] = self.evaluate(function, known) if len(known) == len(operands(function)) else None
        return self[index]

    def defined(self, index: int) -> Interval:
        ends: Interval | None = self[index]
        if ends is None:
            raise Unproven("a function may be undefined")
        return ends

    def evaluate(self, function: Json, known: list[Interval]) -> Interval | None:
        if function[0] == "constant":
            return Fraction(function[1]), Fraction(function[1])
        if function[0] == "parameter":
            return self.box[int(function[1])]
        if function[0] == "sum":
            lower = upper = Fraction(function[1])
            for (_, factor), ends in zip(function[2], known, strict=True):
                lower += min(Fraction(factor) * end for end in ends)
                upper += max(Fraction(factor) * end for end in ends)
            return lower, upper
        if function[0] == "product":
            lower = upper = ONE
            for (_, exponent), ends in zip(function[1], known, strict=True):
                has_zero: bool = ends[0] <= 0 <= ends[1]
                if has_zero and exponent < 0:
                    return None
                extremes: list[Fraction] = [end**exponent for end in (*ends, *[ZERO] * has_zero)]
                products: list[Fraction] = [power * end for power in extremes for end in (lower, upper)]
                lower, upper = min(products), max(products)
            return lower, upper

        [(lower, upper)] = known
        if function[0] == "abs":
            return max(lower, -upper, ZERO), max(-lower, upper)
        return None if lower < 0 else (root(lower, function[2])[0], root(upper, function[2])[1])
