"""Values and gradients at arrays of points."""

from __future__ import annotations

import importlib
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError, ModelWarning
from ._records import ModelSize, read

# NumPy is imported only when it is used, so that the command starts quickly.
if TYPE_CHECKING:
    import numpy
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Estimates:
    """Floating-point results, which are not proven.

    For points of shape `(..., parameters)`, `values` has the shape `(..., properties)` and `gradients`
    `(..., properties, parameters)`. Both are NaN where the model is ill defined, and a gradient also where a
    transition or a reward is 0. They are NaN too at a point that is beyond the solver's limits, and `warnings` then
    says why. If the points have a mask, both are masked arrays.
    """

    values: NDArray[numpy.float64]
    gradients: NDArray[numpy.float64] | None
    proven: bool = False
    warnings: list[str] = field(default_factory=list)


class Evaluator:
    """A model that is built once, and then evaluated in floating point. `Model.evaluator` makes it."""

    def __init__(
        self, native: _native.Evaluator, threads: int, is_quiet: bool, rebuild: Callable[[], Evaluator]
    ) -> None:
        # Not left to the first evaluation: a child that is forked during an import waits for that import for ever.
        importlib.import_module("numpy.ma")

        described = json.loads(native.json())
        self._native = native
        self._threads = threads
        self._is_quiet = is_quiet
        self._rebuild = rebuild
        self.model: ModelSize = read(ModelSize, described["model"])
        self.parameters: list[str] = self.model.parameters
        self.properties: list[str] = described["properties"]
        self.warnings: list[str] = described["warnings"]

    def __call__(self, points: ArrayLike | Mapping[str, ArrayLike], *, gradients: bool = False) -> Estimates:
        """Evaluates every property at each point, in parallel.

        The last axis of `points` lists the `parameters` in order. A dict or a data frame gives them by name instead,
        and its arrays are broadcast against one another. A point with a masked coordinate is not evaluated, and its
        results are masked.
        """
        import numpy

        array = self._array(points)
        if isinstance(array, numpy.ma.MaskedArray):
            is_masked = numpy.asarray(numpy.ma.getmaskarray(array).any(axis=-1))
            present = self._evaluate(array.data[~is_masked], gradients)
            estimates = Estimates(
                _with_masked_points(present.values, is_masked),
                None if present.gradients is None else _with_masked_points(present.gradients, is_masked),
                warnings=present.warnings,
            )
        else:
            estimates = self._evaluate(array, gradients)

        if not self._is_quiet:
            for text in estimates.warnings:
                warnings.warn(text, ModelWarning, stacklevel=2)
        return estimates

    def _evaluate(self, array: NDArray[numpy.float64], gradients: bool) -> Estimates:
        import numpy

        if (replacement := self._native.replacement_after_fork(self._threads)) is not None:
            self._native = replacement

        shape = (*array.shape[:-1], len(self.properties))
        count = int(numpy.prod(shape[:-1]))
        values, slopes, texts = self._native.evaluate(array.tobytes(), count, bool(gradients), self._threads)
        return Estimates(
            numpy.frombuffer(values).reshape(shape),
            numpy.frombuffer(slopes).reshape(*shape, len(self.parameters)) if gradients else None,
            warnings=texts,
        )

    def _array(self, points: Any) -> NDArray[numpy.float64]:
        """The parameters along the last axis. It is a masked array if any part of `points` is."""
        import numpy

        names = ", ".join(self.parameters)
        if hasattr(points, "keys"):
            if missing := [name for name in self.parameters if name not in points.keys()]:
                raise InputError(f"no value is given for {', '.join(missing)}; the parameters are {names}")
            columns = [_doubles(points[name]) for name in self.parameters]
            return _stack_columns(columns) if columns else numpy.zeros(0)
        array = _doubles(points)
        if array.shape[-1:] != (len(self.parameters),):
            raise InputError(f"the points have the shape {array.shape}, and their last axis must list {names}")
        return array

    def __reduce__(self) -> tuple[object, ...]:
        return self._rebuild, (), {"_is_quiet": self._is_quiet}

    def __repr__(self) -> str:
        return f"Evaluator({len(self.properties)} properties, {len(self.parameters)} parameters; not proven)"


def _has_mask(values: Any) -> bool:
    """Whether it is a masked array, or holds one in nested lists."""
    import numpy

    # Level by level and by type, since a call for each number of a long list would take longer than its evaluation.
    level = [values]
    seen: set[int] = set()
    while level:
        kinds = set(map(type, level))
        if any(issubclass(kind, numpy.ma.MaskedArray) for kind in kinds):
            return True
        if not any(issubclass(kind, list | tuple) for kind in kinds):
            break
        # A list that holds itself is visited once, and left for NumPy to refuse.
        lists = {id(each): each for each in level if isinstance(each, list | tuple) and id(each) not in seen}
        seen.update(lists)
        level = [item for each in lists.values() for item in each]
    return False


def _doubles(values: Any) -> NDArray[numpy.float64]:
    """Like `numpy.asarray`, but it keeps masks."""
    import numpy

    if not _has_mask(values):
        return numpy.asarray(values, dtype=numpy.float64)
    masked: NDArray[numpy.float64]
    if isinstance(values, numpy.ma.MaskedArray):
        masked = values.astype(numpy.float64)
    else:
        masked = numpy.ma.stack([_doubles(each) for each in values])
    return masked


def _stack_columns(columns: list[NDArray[numpy.float64]]) -> NDArray[numpy.float64]:
    """Broadcasts the columns against one another, along with their masks."""
    import numpy

    data = numpy.stack(numpy.broadcast_arrays(*columns), axis=-1)
    if not _has_mask(columns):
        return data
    masks = [numpy.ma.getmaskarray(column) for column in columns]
    return numpy.ma.MaskedArray(data, mask=numpy.stack(numpy.broadcast_arrays(*masks), axis=-1))


def _with_masked_points(results: NDArray[numpy.float64], is_masked: NDArray[numpy.bool_]) -> NDArray[numpy.float64]:
    """Spreads the results over the points that are not masked. Beneath the mask is NaN."""
    import numpy

    data = numpy.full(is_masked.shape + results.shape[1:], numpy.nan)
    data[~is_masked] = results
    mask = numpy.zeros(data.shape, dtype=bool)
    mask[is_masked] = True
    return numpy.ma.MaskedArray(data, mask=mask, fill_value=numpy.nan)
