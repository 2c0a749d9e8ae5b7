"""From Python's values to the texts of the command line."""

import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any, TypedDict

from ._records import Progress

File = str | os.PathLike[str]
Number = int | float | Fraction | Decimal | str
"""A float stands for its shortest decimal, so 0.1 is a tenth."""
Definitions = Mapping[str, Number | range | tuple[Number, ...]] | str
"""Values by name. A sweep is a `range` or a tuple `(first, step, last)`."""
Texts = File | Sequence[File]
"""Texts or files. A string is a file if there is one by that name."""


class Running(TypedDict, total=False):
    """How any call runs."""

    threads: int
    time_limit: float | None
    quiet: bool
    progress: Callable[[Progress], object] | None


class Constants(Running, total=False):
    """What builds a model."""

    const: Definitions
    param: str | Sequence[str]
    seed: int


class Properties(Constants, total=False):
    """What is asked. `prop` is another name for `props`."""

    props: Texts
    prop: Texts
    select: int | str | Sequence[int | str]


class OverRegion(Properties, total=False):
    """What is asked of a region, which may be a dict of `(lower, upper)` by name."""

    region: Texts | Mapping[str, Number | range | tuple[Number, Number]]
    region_bound: Number


class Requirements(OverRegion, total=False):
    """What is asked of a command that proves bounds."""

    find_scheduler: bool
    max_boxes: int | None
    certificate: File | None


def written(value: object) -> str:
    """A number, a truth value or a range of them."""
    if isinstance(value, str):
        return value
    if isinstance(value, range):
        if len(value) == 0:
            raise ValueError("the range is empty")
        value = (min(value[0], value[-1]), abs(value.step), max(value[0], value[-1]))
    if isinstance(value, tuple):
        return ":".join(map(written, value))
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral | Rational | Real | Decimal):
        return str(value)
    raise TypeError(f"expected a number, a bool, a range or a string, not {type(value).__name__}")


def listed(value: Any) -> list[Any]:
    """One value or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def definitions(value: Definitions) -> str:
    """As in `N=16,p=1/3`."""
    return value if isinstance(value, str) else ",".join(f"{name}={written(each)}" for name, each in value.items())


def _without_steps(region: Mapping[str, Any]) -> dict[str, Any]:
    def ends(each: Any) -> Any:
        if isinstance(each, range) and each.step == 1:
            return (each.start, each.stop - 1)
        return tuple(each) if isinstance(each, list) else each

    return {name: ends(each) for name, each in region.items()}


def _source(value: Any, signs: str) -> dict[str, str]:
    """A string is a file if there is one by that name or, as a text has one of the `signs`, if it has none."""
    if isinstance(value, os.PathLike):
        return {"file": os.fspath(value)}
    if not isinstance(value, str):
        if not hasattr(value, "items"):
            raise TypeError(f"expected a text, a path or a dict, not {type(value).__name__}")
        return {"text": definitions(value)}
    is_file = os.path.isfile(value) or (bool(signs) and bool(value.strip()) and not set(signs) & set(value))
    return {"file" if is_file else "text": value}


def request(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments as the native part reads them. Those that are None are left out."""
    result = {name: value for name, value in given.items() if value is not None}
    result["props"] = listed(result.get("props")) + listed(result.pop("prop", None))
    if isinstance(result.get("region"), Mapping):
        result["region"] = _without_steps(result["region"]) or None
    for name in ("props", "region", "at", "slice"):
        values = [result[name]] if hasattr(result.get(name), "items") else listed(result.get(name))
        result[name] = [_source(each, "" if name == "props" else "<>=≤≥") for each in values]
    result["const"] = [definitions(result["const"])] if "const" in result else []
    for name in ("param", "select", "only_actions", "only_modules"):
        result[name] = [str(each) for each in listed(result.get(name))]
    for name in result.keys() & {"region_bound", "budget", "max_change"}:
        result[name] = written(result[name])
    for name in result.keys() & {"guarantee", "precision", "coverage", "time_limit"}:
        result[name] = float(result[name])
    for name in result.keys() & {"threads", "seed", "max_boxes", "grid", "points", "max_terms"}:
        result[name] = operator.index(result[name])
    return result


def files_in(request: Mapping[str, Any]) -> list[str]:
    """The files that a request reads."""
    return [each["file"] for name in ("props", "region", "at", "slice") for each in request[name] if "file" in each]
