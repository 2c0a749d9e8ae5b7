"""From Python's values to the texts of the command line."""

import math
import operator
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, Protocol, TypedDict

from ._errors import InputError
from ._records import Progress

File = str | os.PathLike[str]
Number = int | float | Fraction | Decimal | str
"""A float stands for its shortest decimal, so 0.1 is a tenth."""
Definitions = Mapping[str, Number | range | tuple[Number, ...]] | str
"""Values by name. A sweep is a `range` or a tuple `(first, step, last)`."""
Texts = File | Sequence[File]
"""Texts or files. A string is a file if there is one by that name, or if it looks like a name with an extension."""


class DataFrame(Protocol):
    """A table of pandas."""

    def to_csv(self, *, index: bool) -> str: ...


Table = File | DataFrame
"""A CSV file, its text, or a data frame with the same columns."""

# As on the command line. Every call starts its own threads, and many more would exhaust the process.
_MAX_THREADS: int = 1024
_MAX_SEED: int = 2**64 - 1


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


class OverFamily(Properties, total=False):
    """What is asked for all values of the discrete parameters. `region` may be a dict of `(lower, upper)` by name."""

    region: Texts | Mapping[str, Number | range | tuple[Number, Number]]


class OverRegion(OverFamily, total=False):
    """What is asked of a region of all parameters. `observed` is a table of counts, or a list of such."""

    region_bound: Number
    observed: Table | Sequence[Table]
    confidence: float


class Requirements(OverRegion, total=False):
    """What is asked of a command that proves bounds."""

    find_scheduler: bool
    max_boxes: int | None
    certificate: File | None


def written(value: object, name: str) -> str:
    """A number, a truth value or a range of them, for the key or keyword `name`."""
    if isinstance(value, str):
        return value
    if isinstance(value, range) and value:
        value = (min(value[0], value[-1]), abs(value.step), max(value[0], value[-1]))
    if isinstance(value, tuple):
        parts = [written(each, name) for each in value]
        if len(parts) == 3 and not _reaches_its_end(parts):
            raise InputError(f"`{name}`: a tuple is (first, step, last), and these steps do not arrive at {parts[2]}")
        return ":".join(parts)
    # NumPy's bool is no Python bool.
    if str(value) in ("True", "False"):
        return str(value).lower()
    if isinstance(value, Rational) or (isinstance(value, Real | Decimal) and math.isfinite(value)):
        # A table turns an int into a float.
        return str(value).removesuffix(".0")
    raise InputError(f"`{name}` takes a finite number, a bool, a range or a tuple of ends, not {value!r}")


def _reaches_its_end(parts: list[str]) -> bool:
    """Whether the steps of `(first, step, last)` arrive at `last`. If not, three values may have been meant.

    Anything but plain numbers is left to the parser.
    """
    try:
        first, step, last = map(Fraction, parts)
        return (last - first) % step == 0
    except (ValueError, ZeroDivisionError):
        return True


def listed(value: Any) -> list[Any]:
    """One value or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def definitions(value: Definitions) -> str:
    """As in `N=16,p=1/3`."""
    return (
        value if isinstance(value, str) else ",".join(f"{name}={written(each, name)}" for name, each in value.items())
    )


def region_ends(region: Mapping[str, Any]) -> dict[str, Any]:
    """Writes each range of a region as a tuple of its ends."""
    return {name: _ends(each) for name, each in region.items()}


def _ends(value: Any) -> Any:
    if isinstance(value, range) and value.step == 1:
        return (value.start, value.stop - 1)
    is_list_or_array = isinstance(value, list) or getattr(value, "ndim", 0) == 1
    return tuple(value) if is_list_or_array else value


def source(value: Any) -> dict[str, str]:
    """A string is a file if there is one by that name, or if it looks like a name with an extension."""
    if isinstance(value, os.PathLike):
        return {"file": os.fspath(value)}
    if not isinstance(value, str):
        if not hasattr(value, "items"):
            raise TypeError(f"expected a text, a path or a dict, not {type(value).__name__}")
        return {"text": definitions(value)}
    is_file = os.path.isfile(value) or re.fullmatch(r"[^\[\]{<>=≤≥\n]*\.[A-Za-z]\w*", value) is not None
    return {"file" if is_file else "text": value}


def tables(value: Any) -> list[dict[str, str]]:
    """One table of counts or several. A string is a file unless it has several lines."""
    sources: list[dict[str, str]] = []
    for table in [value] if hasattr(value, "to_csv") else listed(value):
        if hasattr(table, "to_csv"):
            # The names of the parameters may be the index.
            sources.append({"text": table.to_csv(index="parameter" in table.index.names)})
        elif isinstance(table, str) and "\n" in table:
            sources.append({"text": table})
        else:
            sources.append({"file": os.fspath(table)})
    return sources


def double(value: Any, name: str) -> float:
    """A number for the keyword `name`. One that is too large for a float counts as infinite."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except ValueError:
        raise InputError(f"`{name}` takes a number, not {value!r}") from None
    except TypeError:
        raise TypeError(f"`{name}` takes a number, not {value!r}") from None


def whole_number(value: Any, name: str) -> int:
    """A count or a seed for the keyword `name`, in the range that the native part can hold."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"`{name}` takes an int, not {value!r}") from None
    if number < 0:
        raise InputError(f"`{name}` cannot be negative")
    largest = {"threads": _MAX_THREADS, "seed": _MAX_SEED}.get(name, 2 * sys.maxsize + 1)
    if number > largest:
        raise InputError(f"`{name}` can be at most {largest}")
    return number


def objectives_of(sense: str, texts: object) -> list[dict[str, str]]:
    """One objective or several, each under the key `sense`, which is "minimize" or "maximize"."""
    if not all(isinstance(text, str) for text in listed(texts)):
        raise TypeError("an objective is a string: a query, or an expression over the parameters")
    return [{sense: text} for text in listed(texts)]
