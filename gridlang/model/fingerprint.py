"""Digests that tell whether two models are the same study, wherever its files lie."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import sparse

from gridlang.data.saved import ARRAYS_FILE, digest
from gridlang.errors import Diagnostic, Span
from gridlang.model.axes import IMPLIED
from gridlang.model.model import Model
from gridlang.resources import is_in_stdlib, shipped

_SAVED_AS = {"InformationSet": "Sight"}  # Checkpoints of format 1 know the class by this name.
_FIRST_LIBRARY = Path(__file__).with_name("first_library.json")  # The SHA-256 of each of its files.


def fingerprints(model: Model) -> dict[str, str]:
    """One for each file and each param, by name, and one with no name for the model as a whole."""
    return _Digester().prints(model)


def fingerprints_like(model: Model, saved: Mapping[str, str]) -> dict[str, str]:
    """The model's fingerprints as the library that gave the `saved` ones would have it, as far as that can be told.

    A newer library may add params and warnings and leave every column and row as it was. With those additions left
    out and the first release's files in place of today's, the whole model then has its old fingerprint again.
    """
    if (now := fingerprints(model)) == saved or not any(map(is_in_stdlib, model.files)):
        return now
    digester = _Digester(json.loads(_FIRST_LIBRARY.read_text("utf-8")))
    places = {name: place for place, name in enumerate(saved)}
    data = [each for each in model.data if each.origin.name in saved or not is_in_stdlib(each.origin.span.file)]
    data.sort(key=lambda each: places.get(each.origin.name, len(places)))
    outputs = (each for each in model.outputs if not each.holds_excesses)
    earlier = dataclasses.replace(model, data=tuple(data), outputs=tuple(outputs))
    for count in range(len(model.remarks) + 1):  # Only their number enters a fingerprint.
        if (found := digester.prints(dataclasses.replace(earlier, remarks=model.remarks[:count]))) == saved:
            return found
    of_library = {file.name for file in model.files if is_in_stdlib(file)}
    of_library -= {file.name for file in model.files if not is_in_stdlib(file)}
    return {**found, **{name: saved[name] for name in of_library & saved.keys()}, "": now[""]}


class _Digester:
    def __init__(self, library: Mapping[str, str] | None = None) -> None:
        self._library = {shipped("stdlib") / name: was for name, was in (library or {}).items()}
        # By identity, since axes and files recur. Holding the value keeps its identity from being reused.
        self._known: dict[int, tuple[object, bytes]] = {}

    def prints(self, model: Model) -> dict[str, str]:
        parts: dict[str, list[object]] = {}
        for file in model.files:
            parts.setdefault(file.name, []).append(file)
        for datum in model.data:
            parts.setdefault(datum.origin.name, []).append(datum.values)
        return {name: self.of(part).hex() for name, part in {**parts, "": model}.items()}

    def of(self, value: object) -> bytes:
        if id(value) not in self._known:
            self._known[id(value)] = (value, hashlib.sha256(self._content(value)).digest())
        return self._known[id(value)][1]

    def _content(self, value: object) -> bytes:
        if isinstance(value, Span | Diagnostic):
            return b""
        if isinstance(value, Path):
            return str(self._library.get(value) or digest(value / ARRAYS_FILE if value.is_dir() else value)).encode()
        if isinstance(value, np.ndarray):
            return repr(value.tolist()).encode() if value.dtype == object else value.tobytes()
        if isinstance(value, sparse.csr_array):
            value = [value.data, value.indices, value.indptr]
        elif dataclasses.is_dataclass(value):
            fields = [field.name for field in dataclasses.fields(value) if field.metadata != IMPLIED]
            value = [_SAVED_AS.get(kind := type(value).__name__, kind), *(getattr(value, name) for name in fields)]
        elif isinstance(value, Mapping):
            value = list(value.items())
        elif isinstance(value, frozenset):
            value = sorted(value)
        if isinstance(value, list | tuple):
            return b"".join(map(self.of, value))
        return repr(value).encode()
