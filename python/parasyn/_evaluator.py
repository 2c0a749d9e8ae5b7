"""Values and gradients at arrays of points."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError
from ._records import ModelSize, read

# NumPy is imported only when it is used, so that the command starts quickly.
if TYPE_CHECKING:
    import numpy
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Estimates:
    """Floating-point results, which are not proven.

    `values` has the shape of the points and then an axis for the properties. `gradients` has one more, for the
    parameters. Both are NaN where the model is ill defined, and a gradient also where a transition vanishes.
    """

    values: NDArray[numpy.float64]
    gradients: NDArray[numpy.float64] | None
    proven: bool = False


class Evaluator:
    """A model that is built once, and then evaluated in floating point. `Model.evaluator` makes it."""

    def __init__(self, native: _native.Evaluator, threads: int, rebuild: Callable[[], Evaluator]) -> None:
        described = json.loads(native.json())
        self._native = native
        self._threads = threads
        self._rebuild = rebuild
        self.model: ModelSize = read(ModelSize, described["model"])
        self.parameters: list[str] = self.model.parameters
        self.properties: list[str] = described["properties"]
        self.warnings: list[str] = described["warnings"]

    def __call__(self, points: ArrayLike | Mapping[str, ArrayLike], *, gradients: bool = False) -> Estimates:
        """Evaluates every property at each point, in parallel.

        The last axis of `points` lists the `parameters` in order. A dict or a data frame gives them by name instead,
        and its arrays are broadcast against one another.
        """
        import numpy

        array = self._array(points)
        shape = (*array.shape[:-1], len(self.properties))
        request = json.dumps({"gradient": bool(gradients), "threads": self._threads})
        values, slopes = self._native.evaluate(array.tobytes(), int(numpy.prod(shape[:-1])), request)
        return Estimates(
            numpy.frombuffer(values).reshape(shape),
            numpy.frombuffer(slopes).reshape(*shape, len(self.parameters)) if gradients else None,
        )

    def _array(self, points: Any) -> NDArray[numpy.float64]:
        import numpy

        names = ", ".join(self.parameters)
        if hasattr(points, "keys"):
            if missing := [name for name in self.parameters if name not in points.keys()]:
                raise InputError(f"no value is given for {', '.join(missing)}; the parameters are {names}")
            columns = [numpy.asarray(points[name], dtype=numpy.float64) for name in self.parameters]
            return numpy.stack(numpy.broadcast_arrays(*columns), axis=-1) if columns else numpy.zeros(0)
        array = numpy.asarray(points, dtype=numpy.float64)
        if array.shape[-1:] != (len(self.parameters),):
            raise InputError(f"the points have the shape {array.shape}, and their last axis must list {names}")
        return array

    def __reduce__(self) -> tuple[object, ...]:
        return self._rebuild, ()

    def __repr__(self) -> str:
        return f"Evaluator({len(self.properties)} properties, {len(self.parameters)} parameters; not proven)"
