"""One call of a command: its keyword arguments, its warnings and the files that it writes."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

from . import _native
from ._answers import Answer, Front, Kept, Partition, Proven, Ranges, RegionVerdict, Synthesis, Verification
from ._arguments import File
from ._certificate import Certificate, save_all
from ._errors import Error, ModelWarning
from ._records import Progress, read
from ._request import Request

Kind = TypeVar("Kind", bound=Answer)

# The first of these fields that an answer has tells its kind.
_KINDS: dict[str, type[Answer]] = {
    "front": Front,
    "boxes": Partition,
    "verdict": RegionVerdict,
    "status": Synthesis,
    "results": Ranges,
}


class Call:
    """`shared` are the user's further keywords, which the TypedDict `allowed` must name, and `own` the command's."""

    def __init__(self, command: str, allowed: type, shared: Mapping[str, Any], **own: Any) -> None:
        for name in shared.keys() - allowed.__annotations__.keys():
            raise TypeError(f"{command}() got an unexpected keyword argument {name!r}")
        given = {**shared, **own}
        self.is_quiet: bool = given.pop("quiet", False)
        self.progress: Callable[[Progress], object] | None = given.pop("progress", None)
        outputs = {name: given.pop(name, None) for name in ("certificate", "plot", "csv", "output")}
        self.outputs: dict[str, File] = {name: path for name, path in outputs.items() if path is not None}
        self.request = Request(command, given)

    def observer(self) -> Callable[[str], object] | None:
        progress = self.progress
        return None if progress is None else lambda report: progress(Progress(**json.loads(report)))

    def warn(self, texts: Iterable[str], depth: int) -> None:
        """`depth` counts the calls between the user's and this one."""
        for text in () if self.is_quiet else texts:
            warnings.warn(text, ModelWarning, stacklevel=depth + 2)

    def run(
        self, kind: type[Kind], model: _native.Model, path: File | None, given: Sequence[Certificate | File] = ()
    ) -> Kind:
        """If `kind` is `Proven`, the answer's fields say which of its subclasses it is."""
        files = [path, *self.request.files(), *(each for each in given if not isinstance(each, Certificate))]
        inputs = [os.path.abspath(each) for each in files if each is not None]
        _native.check_destinations(list(self.outputs.values()), inputs)
        certificates = [(each if isinstance(each, Certificate) else Certificate.open(each))._native for each in given]
        native = model.call(self.request.to_json(), certificates, self.observer())
        kept = Kept(native, inputs)
        fields = json.loads(kept.json)
        fields["warnings"] = fields.get("warnings", []) + native.further_warnings()
        self.warn(fields["warnings"] + self._write(kept), depth=2)
        discrete = fields["model"].get("discrete", [])
        if kind is not Verification and kind is not Proven:
            return read(kind, fields, discrete, _kept=kept)

        inner = next(inner for name, inner in _KINDS.items() if name in fields)
        answer = read(inner, fields, discrete, _kept=kept)
        return cast(Kind, answer) if kind is Proven else read(kind, fields, _kept=kept, answer=answer)

    def _write(self, kept: Kept) -> list[str]:
        """Returns a warning for each file that had nothing to hold."""
        outputs: list[tuple[File, bytes]] = []
        missed: list[str] = []
        failure: Error | None = None
        for keyword, path in self.outputs.items():
            try:
                files = _contents(kept, keyword, path)
            except Error as error:
                # A picture that cannot be drawn must not cost the proof of a long search.
                failure = failure or error
                continue
            for suffix, content in files:
                outputs.append((path if suffix is None else Path(path).with_name(Path(path).stem + suffix), content))
            if not files:
                missed.append(f"nothing was found or proven, so {os.fspath(path)} was not written")

        save_all(outputs, kept.inputs)
        if failure is not None:
            raise failure
        return missed


def _contents(kept: Kept, keyword: str, path: File) -> list[tuple[str | None, bytes]]:
    """The files that a keyword asks for. Each but the first has a suffix for its name."""
    if keyword == "certificate":
        return [] if kept.certificate is None else [(None, kept.certificate.to_json().encode())]
    if keyword == "output":
        return kept.alive().files()
    if keyword == "csv":
        return [(None, kept.alive().csv())]
    return [(None, kept.alive().picture(path))]
