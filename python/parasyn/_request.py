"""A call's keyword arguments, as the JSON that the native part reads."""

import json
from collections.abc import Mapping
from typing import Any

from ._arguments import definitions, double, listed, region_ends, source, tables, whole_number, written

# The keywords that say how a call runs, and those that make up its question. All others belong to its command.
_RUNNING: frozenset[str] = frozenset({"threads", "time_limit"})
_REGION: frozenset[str] = frozenset({"region", "region_bound", "observed", "confidence"})
_QUESTION: frozenset[str] = _REGION | {"const", "param", "props", "select", "at", "find_scheduler", "max_boxes", "seed"}

# The keywords by the kind of value that they take.
_TEXTS_OR_FILES: frozenset[str] = frozenset({"props", "region", "at", "slice"})
_NAMES: frozenset[str] = frozenset({"param", "select", "only_actions", "only_modules"})
_EXACT_NUMBERS: frozenset[str] = frozenset({"region_bound", "budget", "max_change"})
_DOUBLES: frozenset[str] = frozenset({"guarantee", "precision", "coverage", "confidence", "time_limit"})
_WHOLE_NUMBERS: frozenset[str] = frozenset({"threads", "seed", "max_boxes", "grid", "points", "max_terms"})


class Request:
    """A command with its keyword arguments. Those that are None are left out, and get the library's defaults."""

    def __init__(self, command: str, keywords: Mapping[str, Any]) -> None:
        given = {name: value for name, value in keywords.items() if value is not None}
        given["props"] = listed(given.get("props")) + listed(given.pop("prop", None))
        self._command = command
        self._arguments: dict[str, Any] = {name: _converted(name, value) for name, value in given.items()}

        # `select` picks from one list of properties, so several texts become one.
        properties: list[dict[str, str]] = self._arguments["props"]
        if "select" in given and len(properties) > 1 and all("text" in each for each in properties):
            self._arguments["props"] = [{"text": "\n;".join(each["text"] for each in properties)}]

    @property
    def threads(self) -> int:
        """The number of threads, or 0 for all cores."""
        return int(self._arguments.get("threads", 0))

    def files(self) -> list[str]:
        """The files that the request reads."""
        sources = [each for name in _TEXTS_OR_FILES | {"observed"} for each in self._arguments.get(name, [])]
        return [each["file"] for each in sources if "file" in each]

    def to_json(self) -> str:
        """The arguments in three groups: how the call runs, its question, and those of its command."""
        running: dict[str, Any] = {}
        question: dict[str, Any] = {}
        of_command: dict[str, Any] = {}
        for name, value in self._arguments.items():
            if name in _RUNNING:
                running[name] = value
            elif name in _QUESTION:
                question[name] = value
            else:
                of_command[name] = value
        return json.dumps({"running": running, "question": question, "command": {self._command: of_command}})


def _converted(name: str, value: Any) -> Any:
    """The value of one keyword, in the form that the native part reads."""
    if name == "const":
        return [definitions(value)]
    if name == "region" and isinstance(value, Mapping):
        return [source(region_ends(value))] if value else []
    if name == "observed":
        return tables(value)
    if name in _TEXTS_OR_FILES:
        # A pandas series has items, but is no Mapping.
        values = [value] if hasattr(value, "items") else listed(value)
        return [source(each) for each in values]
    if name in _NAMES:
        return [word.strip() for each in listed(value) for word in str(each).split(",")]
    if name in _EXACT_NUMBERS:
        return written(value, name)
    if name in _DOUBLES:
        # As text, since JSON has neither infinity nor NaN.
        return repr(double(value, name))
    if name in _WHOLE_NUMBERS:
        return whole_number(value, name)
    return value
