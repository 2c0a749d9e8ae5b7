"""Upper bounds on a polynomial whose variables, the offsets, each run from -1 to 1."""

from fractions import Fraction
from math import comb

from functions import ONE, ZERO, Json, Polynomial, combine, multiply

HALF: Fraction = Fraction(1, 2)


def without(monomial: tuple[int, ...], variable: int) -> tuple[int, ...]:
    return tuple(other for other in monomial if other != variable)


def substitute(polynomial: Polynomial, variable: int, middle: Fraction, radius: Fraction) -> Polynomial:
    """Replaces the variable x by middle + radius * x."""
    line: Polynomial = {(): middle, (variable,): radius}
    return combine(
        (coefficient, multiply({without(monomial, variable): ONE}, *[line] * monomial.count(variable)))
        for monomial, coefficient in polynomial.items()
    )


def control_points(polynomial: Polynomial, degrees: dict[int, int]) -> list[Polynomial]:
    """The coefficients in the Bernstein basis of these degrees. The polynomial is an average of them."""
    points: list[Polynomial] = [polynomial]
    for variable, degree in degrees.items():
        points = [control_point(point, variable, degree, index) for point in points for index in range(degree + 1)]
    return points


def control_point(polynomial: Polynomial, variable: int, degree: int, index: int) -> Polynomial:
    """That of x^k is the mean product of k among `degree` numbers, of which `index` are 1 and the others -1."""
    means: list[Fraction] = []
    for k in range(degree + 1):
        total: int = sum((-1) ** minus * comb(degree - index, minus) * comb(index, k - minus) for minus in range(k + 1))
        means.append(Fraction(total, comb(degree, k)))
    terms = polynomial.items()
    return combine((means[monomial.count(variable)], {without(monomial, variable): value}) for monomial, value in terms)


def greatest(polynomial: Polynomial) -> Fraction:
    """Takes each term at its greatest, except that a variable's two terms in x and x^2 are taken together."""
    total: Fraction = ZERO
    for monomial, coefficient in polynomial.items():
        is_square: bool = all(monomial.count(variable) % 2 == 0 for variable in monomial)
        curvature: Fraction = -polynomial.get(monomial * 2, ZERO)
        if not monomial:
            total += coefficient
        elif len(monomial) == 1 and curvature > 0:
            place: Fraction = min(abs(coefficient) / (2 * curvature), ONE)
            total += abs(coefficient) * place - curvature * place**2
        else:
            total += max(coefficient, ZERO if is_square else -coefficient)
    return total


def stays_below(polynomial: Polynomial, limit: Fraction, steps: list[Json]) -> bool:
    """Whether the steps, which list a tree with each node before its subtrees, keep the polynomial below the limit."""
    waiting: list[Polynomial] = [polynomial]
    for step in steps:
        part: Polynomial = waiting.pop()
        if step[0] == "halve":
            first: Fraction = HALF if step[2] == "upper" else -HALF
            waiting += [substitute(part, step[1], middle, HALF) for middle in (-first, first)]
        elif step[0] == "fix":
            # Away from the end to which the slope points, only the other terms of the derivative can raise the value.
            slope: Fraction = part.get((step[1],), ZERO)
            others = sum((monomial.count(step[1]) * abs(value) for monomial, value in part.items()), -abs(slope))
            at_end: Polynomial = substitute(part, step[1], -ONE if slope < 0 else ONE, ZERO)
            waiting.append(combine([(ONE, at_end), (2 * max(others - abs(slope), ZERO), {(): ONE})]))
        elif greatest(part) >= limit:
            return False
    return not waiting
