"""A model, with one method for each command."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from . import _native
from ._answers import (
    ClosedForm,
    Export,
    Front,
    Info,
    Monotonicity,
    Partition,
    Proven,
    Ranges,
    RegionVerdict,
    Synthesis,
    Values,
    Verification,
)
from ._arguments import (
    Constants,
    Definitions,
    File,
    Number,
    OverFamily,
    OverRegion,
    Properties,
    Requirements,
    Running,
    objectives_of,
    whole_number,
)
from ._call import Call
from ._certificate import Certificate
from ._errors import InputError
from ._evaluator import Evaluator

if TYPE_CHECKING:
    from typing_extensions import Unpack

_FORMATS: dict[str, str] = {"": "drn", "tra": "prism", "gv": "dot"}


class Objectives(Requirements, total=False):
    """What is asked of `pareto`."""

    minimize: str | Sequence[str]
    maximize: str | Sequence[str]


class Model:
    """PRISM source or Storm's DRN. Its states are built for each call, since constants may differ.

    The keyword arguments are the command line's options. All calls take `threads`, `time_limit`, `quiet` and a
    `progress` callback. Questions take `const`, `param`, `props`, `select` and `seed`; those about a region take
    `region`, `region_bound`, `observed` and `confidence`. `synth`, `pareto`, `repair`, `region` and `partition` also
    take `find_scheduler`, `max_boxes` and `certificate`.

    A call releases the GIL, and Ctrl-C ends it with KeyboardInterrupt.
    """

    def __init__(self, native: _native.Model, name: str, path: str | None = None, text: str = "") -> None:
        self._native = native
        self._name = name
        self._path = path
        self._text = text

    @staticmethod
    def open(path: File) -> Model:
        """Reads a file, which may be gzipped. Its format and its encoding are told from its content."""
        return Model(_native.Model.open(os.fspath(path)), os.fspath(path), os.path.abspath(path))

    @staticmethod
    def parse(text: str, name: str = "model") -> Model:
        """Reads text; `name` appears in messages."""
        return Model(_native.Model.parse(name, text), name, text=text)

    def __reduce__(self) -> tuple[object, ...]:
        return (Model.parse, (self._text, self._name)) if self._path is None else (Model.open, (self._path,))

    def __repr__(self) -> str:
        return f"Model({self._name!r})"

    def info(self, **question: Unpack[Constants]) -> Info:
        """Sizes, parameters, labels and reward structures."""
        return Call("info", Constants, question).run(Info, self._native, self._path)

    def check(
        self,
        *,
        at: Definitions | File | None = None,
        exact: bool = False,
        precision: float = _native.DEFAULT_PRECISION,
        sensitivity: bool = False,
        csv: File | None = None,
        plot: File | None = None,
        **question: Unpack[Properties],
    ) -> Values:
        """The value of each property with proven bounds, or `exact`. `const` or `at` give every parameter a value."""
        call = Call(
            "check",
            Properties,
            question,
            at=at,
            exact=exact,
            precision=precision,
            sensitivity=sensitivity,
            csv=csv,
            plot=plot,
        )
        return call.run(Values, self._native, self._path)

    def sample(
        self,
        *,
        at: Definitions | File | None = None,
        grid: int = _native.DEFAULT_GRID,
        exact: bool = False,
        precision: float = _native.DEFAULT_PRECISION,
        csv: File | None = None,
        plot: File | None = None,
        **question: Unpack[OverRegion],
    ) -> Values:
        """Proven values on a grid. A parameter without a value or a range gets `grid` values across the region."""
        call = Call(
            "sample", OverRegion, question, at=at, grid=grid, exact=exact, precision=precision, csv=csv, plot=plot
        )
        return call.run(Values, self._native, self._path)

    def synth(
        self,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        guarantee: float | None = None,
        at: Definitions | File | None = None,
        method: Literal["auto", "gp", "scp"] = "auto",
        output: File | None = None,
        **question: Unpack[Requirements],
    ) -> Synthesis:
        """A valuation that meets every bound, and is best for a query or an expression over the parameters.

        The optimum is local, unless `guarantee` asks to prove it global to that relative gap. `at` is a valuation
        to start from, and `output` a file for the model with the values filled in.
        """
        objectives = objectives_of("minimize", minimize) + objectives_of("maximize", maximize)
        if len(objectives) > 1:
            raise InputError("synth takes one objective; pareto takes several")
        call = Call(
            "synth",
            Requirements,
            question,
            objectives=objectives,
            guarantee=guarantee,
            at=at,
            method=method,
            output=output,
            wants_model=output is not None,
        )
        return call.run(Synthesis, self._native, self._path)

    def pareto(
        self,
        *,
        points: int = _native.DEFAULT_POINTS,
        at: Definitions | File | None = None,
        csv: File | None = None,
        plot: File | None = None,
        **question: Unpack[Objectives],
    ) -> Front:
        """The best trade-offs between two or more objectives.

        `minimize` and `maximize` each take one objective or a list. They are reported in the order of the call.
        """
        senses = [name for name in question if name in ("minimize", "maximize")]
        objectives = [objective for sense in senses for objective in objectives_of(sense, question.get(sense))]
        rest = {name: value for name, value in question.items() if name not in senses}
        call = Call("pareto", Requirements, rest, objectives=objectives, points=points, at=at, csv=csv, plot=plot)
        return call.run(Front, self._native, self._path)

    def repair(
        self,
        *,
        at: Definitions | File | None = None,
        cost: str | None = None,
        budget: Number | None = None,
        max_change: Number | None = None,
        transitions: bool = False,
        only_actions: str | Sequence[str] = (),
        only_modules: str | Sequence[str] = (),
        only_states: str | None = None,
        output: File | None = None,
        **question: Unpack[Requirements],
    ) -> Synthesis:
        """A locally cheapest change that meets every bound.

        It changes the parameters from their old values in `at`, or with `transitions` single probabilities.
        `cost` is `squared` (the default), `absolute`, `relative` or an expression.
        """
        if not transitions and (only_actions or only_modules or only_states):
            raise InputError("only_actions, only_modules and only_states need transitions=True")
        call = Call(
            "repair",
            Requirements,
            question,
            at=at,
            cost=cost,
            budget=budget,
            max_change=max_change,
            transitions=transitions,
            only_actions=only_actions,
            only_modules=only_modules,
            only_states=only_states,
            output=output,
            wants_model=output is not None,
        )
        return call.run(Synthesis, self._native, self._path)

    def region(
        self, *, precision: float = _native.DEFAULT_RANGE_PRECISION, **question: Unpack[Requirements]
    ) -> RegionVerdict | Ranges:
        """Whether every valuation in the region meets all bounds, or none does, or some do.

        If all properties are queries, the answer has the range of each instead, to the relative `precision`.
        """
        answer = Call("region", Requirements, question, precision=precision).run(Proven, self._native, self._path)
        return cast("RegionVerdict | Ranges", answer)

    def partition(
        self,
        *,
        coverage: float = _native.DEFAULT_COVERAGE,
        slice: Definitions | None = None,
        shard: tuple[int, int] | None = None,
        merge: Sequence[Certificate | File] = (),
        csv: File | None = None,
        plot: File | None = None,
        **question: Unpack[Requirements],
    ) -> Partition:
        """The region split into safe and unsafe boxes, until the share `coverage` of its volume is decided.

        `slice` gives values to the parameters that the picture leaves out. `shard=(i, n)` does part i of n, counted
        from 1, and `merge` joins the parts' certificates, which hold the question.
        """
        if merge and (shard or question.keys() - Running.__annotations__.keys() - {"certificate"}):
            raise InputError("a merge takes its question from the certificates")
        if shard is not None and (len(shard) != 2 or not 1 <= shard[0] <= shard[1]):
            raise InputError(f"a shard is (i, n), with i from 1 to n, not {shard!r}")
        part = None if shard is None else (whole_number(shard[0], "shard") - 1, whole_number(shard[1], "shard"))
        call = Call("partition", Requirements, question, coverage=coverage, slice=slice, shard=part, csv=csv, plot=plot)
        return call.run(Partition, self._native, self._path, merge)

    def monotonicity(self, **question: Unpack[OverRegion]) -> Monotonicity:
        """The parameters in which each value is proven only to rise, or only to fall, all over the region."""
        return Call("monotonicity", OverRegion, question).run(Monotonicity, self._native, self._path)

    def function(
        self,
        *,
        form: Literal["auto", "expanded", "definitions"] = "auto",
        max_terms: int = _native.DEFAULT_MAX_TERMS,
        at: Definitions | File | None = None,
        output: File | None = None,
        gradient: bool = False,
        **question: Unpack[OverFamily],
    ) -> ClosedForm:
        """Each query's value as a rational function; on an mdp, under the scheduler that is best `at` a valuation.

        `output` is code in a .py, .c or .rs file, which may give the `gradient` too. Each combination of the
        discrete parameters gets its own functions.
        """
        if gradient and output is None:
            raise InputError("the gradient goes into code, so it needs an output file")
        language = None if output is None else Path(output).suffix
        call = Call(
            "function",
            OverFamily,
            question,
            form=form,
            max_terms=max_terms,
            at=at,
            output=output,
            language=language,
            gradient=gradient,
        )
        return call.run(ClosedForm, self._native, self._path)

    def export(
        self,
        *,
        format: Literal["drn", "prism", "dot", "smt2"] | None = None,
        output: File | None = None,
        at: Definitions | File | None = None,
        certificate: Certificate | File | None = None,
        find_scheduler: bool = False,
        **question: Unpack[OverRegion],
    ) -> Export:
        """The model with the values of `at` put in, or the chain that a `certificate` induces.

        The format defaults to the extension of `output`, and else to DRN. `smt2` states the question itself.
        """
        extension = Path(output or "").suffix[1:].lower()
        chosen = format or _FORMATS.get(extension, extension)
        call = Call("export", OverRegion, question, format=chosen, output=output, at=at, find_scheduler=find_scheduler)
        return call.run(Export, self._native, self._path, [] if certificate is None else [certificate])

    def verify(
        self, certificate: Certificate | File, *, witnesses: File | None = None, **running: Unpack[Running]
    ) -> Verification:
        """Checks a saved answer again without any search, and raises RejectedError if it fails.

        `witnesses` names a file for the model and the witnesses of the exact check, which another checker can read.
        """
        call = Call("verify", Running, running, output=witnesses, wants_witnesses=witnesses is not None)
        return call.run(Verification, self._native, self._path, [certificate])

    def evaluator(self, **question: Unpack[OverFamily]) -> Evaluator:
        """Builds the model once, for values and gradients at arrays of points. Those are not proven.

        With discrete parameters, it is built for each combination that is asked for, and their gradients are NaN.
        """
        call = Call("evaluator", OverFamily, question)
        again: dict[str, Any] = {**question, "progress": None, "quiet": True}
        native = self._native.evaluator(call.request.to_json(), call.observer())
        evaluator = Evaluator(native, call.request.threads, call.is_quiet, partial(self.evaluator, **again))
        call.warn(evaluator.warnings, depth=1)
        return evaluator
