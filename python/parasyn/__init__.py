"""Parametric model checking for the PRISM language, with checked proofs of its values and verdicts.

Start with `Model.open` or `Model.parse`. Each command of the command line is a method of the model.

The verdicts of `synth`, `repair`, `pareto`, `region` and `partition` are checked in exact arithmetic.
`monotonicity`, and a value without `exact=True`, are checked in doubles, with every rounding error counted.
"""

from . import _native
from ._answers import (
    Answer,
    ClosedForm,
    Export,
    Front,
    Info,
    Monotonicity,
    Partition,
    Ranges,
    RegionVerdict,
    Synthesis,
    Values,
    Verification,
)
from ._certificate import Certificate
from ._errors import Error, InputError, ModelWarning, RejectedError, UndecidedError, UnsupportedError
from ._evaluator import Estimates, Evaluator
from ._model import Model
from ._records import (
    Box,
    Change,
    Choice,
    Closest,
    Combinations,
    Decision,
    Definition,
    Derivative,
    Extreme,
    FrontPoint,
    FunctionResult,
    Gain,
    ModelSize,
    Objective,
    Observation,
    ParameterTrend,
    Progress,
    PropertyTrends,
    QueryRange,
    Result,
)

__version__: str = _native.VERSION
__all__ = [
    "Answer",
    "Box",
    "Certificate",
    "Change",
    "Choice",
    "ClosedForm",
    "Closest",
    "Combinations",
    "Decision",
    "Definition",
    "Derivative",
    "Error",
    "Estimates",
    "Evaluator",
    "Export",
    "Extreme",
    "Front",
    "FrontPoint",
    "FunctionResult",
    "Gain",
    "Info",
    "InputError",
    "Model",
    "ModelSize",
    "ModelWarning",
    "Monotonicity",
    "Objective",
    "Observation",
    "ParameterTrend",
    "Partition",
    "Progress",
    "PropertyTrends",
    "QueryRange",
    "Ranges",
    "RegionVerdict",
    "RejectedError",
    "Result",
    "Synthesis",
    "UndecidedError",
    "UnsupportedError",
    "Values",
    "Verification",
]
