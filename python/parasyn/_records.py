"""The parts of answers. Each field is that of the command line's JSON, and None or empty where it does not apply."""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

Exact = Fraction | float
"""A Fraction, or `math.inf`."""
Valuation = dict[str, Fraction | int | bool]
"""A Fraction for a real parameter, and an int or a bool for a discrete one whose value is whole."""
State = dict[str, int | bool]
Record = TypeVar("Record")


@dataclass(frozen=True)
class Progress:
    """What a call is doing: `parse`, `build`, `reduce`, `search` or `verify`, and how far a search has come."""

    stage: str
    step: int | None = None
    objective: float | None = None
    boxes: int | None = None
    coverage: float | None = None


@dataclass(frozen=True)
class ModelSize:
    """The model that was built; with `discrete` parameters, for one combination of them."""

    type: str
    states: int
    transitions: int
    choices: int
    parameters: list[str]
    discrete: list[str] = field(default_factory=list)
    intervals: bool = False


@dataclass(frozen=True)
class Combinations:
    """How many combinations of the discrete parameters were `covered`, of a `total` that is `None` if it is too large.

    Those that are `evaluated` have proven values, as no real parameter or scheduler was left to search.
    """

    covered: int
    evaluated: int
    total: int | None = None


@dataclass(frozen=True)
class Derivative:
    """How a value changes with one parameter; floating point, and not proven."""

    parameter: str
    derivative: float


@dataclass(frozen=True)
class Result:
    """One property at one valuation. `lower` and `upper` are proven, and `value` is a float between them.

    `holds` is the proven truth of a bound. `min` and `max` replace `value` if initial states disagree. `at` is the
    point of a sweep, `states` what a `print` filter lists, and `unknown` why the result is less precise than asked.
    """

    property: str
    name: str | None = None
    holds: bool | None = None
    value: float | None = None
    lower: Exact | None = None
    upper: Exact | None = None
    exact: Exact | None = None
    min: float | None = None
    max: float | None = None
    approximation: str | None = None
    at: Valuation | None = None
    sensitivity: list[Derivative] | None = None
    state: State | None = None
    states: "list[Result]" = field(default_factory=list)
    unknown: str | None = None


@dataclass(frozen=True)
class Objective:
    """The objective at a valuation. No solution beats `bound`.

    `optimum` is `global`, `local`, `unfinished` if the search did not converge, or `unchecked` from `verify`.
    `text` is the objective as it was written, and `sense` is `min` or `max`.
    """

    value: float
    lower: Exact
    upper: Exact
    optimum: str
    bound: float | None = None
    text: str | None = None
    sense: str = "min"


@dataclass(frozen=True)
class Choice:
    """A choice by its position in its state, with the module and line of each command that it fires."""

    index: int
    action: str
    probability: Fraction
    commands: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Decision:
    """What a scheduler does in one state."""

    state: State
    choices: list[Choice]


@dataclass(frozen=True)
class Change:
    """What a repair does to a `parameter`, or to the transition from `state` to `successor`."""

    old: Fraction | bool
    new: Fraction | bool
    parameter: str | None = None
    state: State | None = None
    choice: int | None = None
    action: str | None = None
    commands: list[str] = field(default_factory=list)
    successor: State | None = None


@dataclass(frozen=True)
class Closest:
    """The valuation that came closest to meeting all bounds, if none was found that does."""

    valuation: Valuation
    results: list[Result]


@dataclass(frozen=True)
class FrontPoint:
    """One point of a front, with the `values` of the objectives and the `results` of the bounds."""

    valuation: Valuation
    values: list[Result]
    results: list[Result]
    scheduler: list[Decision] | None = None
    without_effect: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Box:
    """One box of a partition, as the text of a region. It is `safe`, `unsafe` or `unknown`."""

    region: str
    verdict: str


@dataclass(frozen=True)
class Extreme:
    """A value that a query reaches, and where."""

    value: float
    valuation: Valuation
    scheduler: list[Decision] | None = None


@dataclass(frozen=True)
class QueryRange:
    """One query over a region. `lower` and `upper` hold at every valuation; `least` and `greatest` are reached."""

    property: str
    lower: Exact
    upper: Exact
    name: str | None = None
    least: Extreme | None = None
    greatest: Extreme | None = None


@dataclass(frozen=True)
class Observation:
    """What was counted for one parameter, in `trials` or in a `time`, and its confidence interval."""

    parameter: str
    count: int
    lower: Fraction
    upper: Fraction
    trials: int | None = None
    time: Fraction | None = None


@dataclass(frozen=True)
class Gain:
    """An estimate of the share of a range that twice the data on one parameter would remove."""

    parameter: str
    narrows_by: float


@dataclass(frozen=True)
class ParameterTrend:
    """Monotonicity in one parameter: `increasing`, `decreasing`, `constant`, `neither` or `unknown`."""

    name: str
    trend: str


@dataclass(frozen=True)
class PropertyTrends:
    """How one value depends on each parameter."""

    property: str
    parameters: list[ParameterTrend]
    reason: str | None = None


@dataclass(frozen=True)
class Definition:
    """A named subexpression of a closed form."""

    name: str
    expression: str


@dataclass(frozen=True)
class FunctionResult:
    """One query's closed form: `function`, over the parameters and the `definitions`.

    With discrete parameters, it is for their values `at`, and needs its own `conditions` too.
    """

    property: str
    function: str
    numerator: str
    denominator: str
    form: str
    test: str
    definitions: list[Definition] = field(default_factory=list)
    at: Valuation | None = None
    conditions: list[str] = field(default_factory=list)


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {each.name: hints[each.name] for each in dataclasses.fields(kind)}


def _exact(text: str) -> Fraction | float | bool:
    words: dict[str, float] = {"true": True, "false": False, "inf": math.inf, "-inf": -math.inf, "nan": math.nan}
    if text.lower() in words:
        return words[text.lower()]
    # Decimal has no limit on the digits that it reads, as int has.
    above, _, below = text.partition("/")
    return Fraction(Decimal(above)) / Fraction(Decimal(below or "1"))


def _convert(hint: Any, value: Any, discrete: Collection[str]) -> Any:
    options = typing.get_args(hint) if isinstance(hint, types.UnionType) else (hint,)
    if isinstance(value, str):
        return _exact(value) if Fraction in options else float(value) if float in options else value
    if Valuation in options:
        exact = {name: _exact(text) for name, text in value.items()}
        whole = {name for name, x in exact.items() if isinstance(x, Fraction) and x.denominator == 1}
        return {name: int(x) if name in whole and name in discrete else x for name, x in exact.items()}
    if isinstance(value, list):
        return [_convert(typing.get_args(options[0])[0], each, discrete) for each in value]
    if isinstance(value, dict) and isinstance(options[0], type) and dataclasses.is_dataclass(options[0]):
        return read(options[0], value, discrete)
    return value


def read(kind: type[Record], json: dict[str, Any], discrete: Collection[str] = (), **further: Any) -> Record:
    """A record from its JSON, by the types of its fields."""
    plain: type = kind
    hints = _hints(plain)
    return kind(**{name: _convert(hints[name], json[name], discrete) for name in json.keys() & hints.keys()}, **further)
