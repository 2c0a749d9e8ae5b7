"""The answer of each command."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from . import _native
from ._arguments import File
from ._certificate import Certificate, save
from ._errors import InputError
from ._records import (
    Box,
    Change,
    Closest,
    Combinations,
    Decision,
    FrontPoint,
    FunctionResult,
    Gain,
    ModelSize,
    Objective,
    Observation,
    PropertyTrends,
    QueryRange,
    Result,
    Valuation,
)

if TYPE_CHECKING:
    import pandas


class Kept:
    """What an answer keeps beside its fields. Pickled, it keeps its JSON, its report and its certificate."""

    def __init__(self, native: _native.Answer, inputs: Sequence[File]) -> None:
        certificate = native.certificate()
        self.native: _native.Answer | None = native
        self.inputs = inputs
        self.json = native.json()
        self.report = native.report()
        self.certificate = None if certificate is None else Certificate(certificate, inputs)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"native": None}

    def alive(self) -> _native.Answer:
        if self.native is None:
            raise InputError("an answer that was pickled cannot draw or write itself")
        return self.native


@dataclass(frozen=True, kw_only=True, repr=False)
class Answer:
    """What all answers share. Printed, an answer is the command line's report.

    With `observed` counts, the region holds the true values with the `confidence`, given what that `assumes`.
    """

    model: ModelSize
    confidence: float | None = None
    assumes: str | None = None
    observed: list[Observation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _kept: Kept = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        result: dict[str, Any] = json.loads(self._kept.json)
        return result

    def __repr__(self) -> str:
        return self._kept.report.rstrip("\n")


@dataclass(frozen=True, kw_only=True, repr=False)
class Proven(Answer):
    """An answer that may have a proof. `reason` says why it is unknown or unfinished."""

    reason: str | None = None

    @property
    def certificate(self) -> Certificate | None:
        """None if nothing is proven."""
        return self._kept.certificate


@dataclass(frozen=True, kw_only=True, repr=False)
class Tabular(Answer):
    """An answer that is a table and a picture."""

    def _rows(self) -> list[dict[str, object]]:
        raise NotImplementedError

    def to_pandas(self) -> "pandas.DataFrame":
        """Its table, with ints or floats for exact numbers."""
        import pandas

        def plain(cell: object) -> object:
            if isinstance(cell, Fraction):
                return cell.numerator if cell.denominator == 1 else float(cell)
            return cell

        return pandas.DataFrame([{name: plain(cell) for name, cell in row.items()} for row in self._rows()])

    def to_csv(self, path: File) -> None:
        """Writes its table."""
        save(path, self._kept.alive().csv(), self._kept.inputs)

    def plot(self, path: File) -> None:
        """Writes its picture, as .svg or .png."""
        save(path, self._kept.alive().picture(path), self._kept.inputs)

    def _repr_svg_(self) -> str | None:
        try:
            return self._kept.alive().picture("picture.svg").decode()
        except InputError:
            return None


def _cell(result: Result) -> object:
    if result.unknown is not None:
        return None
    return result.value if result.holds is None else result.holds


@dataclass(frozen=True, kw_only=True, repr=False)
class Info(Answer):
    """The answer of `info`: the model's sizes, and the names that it declares."""

    initial_states: int
    deadlocks: int
    variables: list[str]
    actions: list[str]
    labels: list[str]
    rewards: list[str]
    at: Valuation | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Values(Tabular):
    """The answer of `check` and `sample`: one result for each property, in order, and in a sweep for each point."""

    results: list[Result]

    def _rows(self) -> list[dict[str, object]]:
        rows: dict[tuple[object, ...], dict[str, object]] = {}
        for result in self.results:
            at = result.at or {}
            rows.setdefault(tuple(at.values()), dict(at))[result.name or result.property] = _cell(result)
        return list(rows.values())


@dataclass(frozen=True, kw_only=True, repr=False)
class Synthesis(Proven):
    """The answer of `synth` and `repair`. Its `status` is `feasible`, `optimal`, `infeasible` or `unknown`.

    `region` is what a claim about every valuation covers. A repair's cost is its `objective`.
    """

    status: str
    valuation: Valuation
    results: list[Result]
    steps: int
    objective: Objective | None = None
    scheduler: list[Decision] | None = None
    region: str | None = None
    closest: Closest | None = None
    before: list[Result] | None = None
    changes: list[Change] | None = None
    without_effect: list[str] = field(default_factory=list)
    combinations: Combinations | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Front(Proven, Tabular):
    """The answer of `pareto`. Each point is proven, but better ones may exist."""

    status: str
    objectives: list[str]
    senses: list[str]
    front: list[FrontPoint]
    proven_complete: bool
    region: str | None = None
    combinations: Combinations | None = None

    def _rows(self) -> list[dict[str, object]]:
        def row(point: FrontPoint) -> dict[str, object]:
            values = {each.property: each.value for each in point.values if each.property not in point.valuation}
            return {**point.valuation, **values}

        return [row(point) for point in self.front]


@dataclass(frozen=True, kw_only=True, repr=False)
class RegionVerdict(Proven):
    """The answer of `region`. Its `verdict` is `safe`, `unsafe`, `mixed` or `unknown`."""

    verdict: str
    ill_defined: float
    box_count: int
    satisfying: Valuation | None = None
    violating: Valuation | None = None
    undecided: float | None = None
    region: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Ranges(Proven):
    """The answer of `region` to queries. With counts, `measure` ranks the parameters by what more data would gain."""

    results: list[QueryRange]
    region: str
    measure: list[Gain] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, repr=False)
class Partition(Proven, Tabular):
    """The answer of `partition`. `safe`, `unsafe` and `unknown` are shares of the well-defined volume.

    If no box is safe, `satisfying` may hold a valuation that meets all bounds. If none is unsafe, `violating` may hold
    one that does not.
    """

    safe: float
    unsafe: float
    unknown: float
    ill_defined: float
    region: str
    boxes: list[Box]
    satisfying: Valuation | None = None
    violating: Valuation | None = None

    def _rows(self) -> list[dict[str, object]]:
        def row(box: Box) -> dict[str, object]:
            ends: dict[str, object] = {}
            for lower, name, upper in (side.split("<=") for side in box.region.split(",") if side):
                ends |= {f"{name}_lower": Fraction(lower), f"{name}_upper": Fraction(upper)}
            return ends | {"verdict": box.verdict}

        return [row(box) for box in self.boxes]


@dataclass(frozen=True, kw_only=True, repr=False)
class Monotonicity(Answer):
    """For each property, the parameters in which its value is proven monotone over the region."""

    region: str
    results: list[PropertyTrends]


@dataclass(frozen=True, kw_only=True, repr=False)
class ClosedForm(Answer):
    """Closed forms that hold where the `conditions` do. They are tested at random points, not proven."""

    results: list[FunctionResult]
    conditions: list[str]
    checked_points: int
    scheduler_best_at: Valuation | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Export(Answer):
    """A model in another format; `text` is its main file."""

    text: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification(Answer):
    """An accepted certificate. `answer` is proven for the stored `question`, which may differ from yours.

    `arithmetic` is `exact`, or `doubles` if a time bound in a certificate before version 6 was checked in doubles.
    """

    accepted: bool
    question: dict[str, Any]
    properties: list[str]
    answer: Synthesis | Front | RegionVerdict | Ranges | Partition
    definitions: list[str] = field(default_factory=list)
    guarantee: Fraction | None = None
    arithmetic: str = "exact"
