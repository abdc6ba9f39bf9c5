"""Digests that tell whether two models are the same study, wherever its files lie."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import sparse

from gridlang.data.saved import ARRAYS_FILE, digest
from gridlang.errors import Diagnostic, Span
from gridlang.model.axes import IMPLIED
from gridlang.model.model import Model

_SAVED_AS = {"InformationSet": "Sight"}  # Checkpoints of format 1 know the class by this name.


def fingerprints(model: Model) -> dict[str, str]:
    """One for each file and each param, by name, and one with no name for the model as a whole."""
    digester = _Digester()
    parts: dict[str, list[object]] = {}
    for file in model.files:
        parts.setdefault(file.name, []).append(file)
    for datum in model.data:
        parts.setdefault(datum.origin.name, []).append(datum.values)
    return {name: digester.of(part).hex() for name, part in {**parts, "": model}.items()}


class _Digester:
    def __init__(self) -> None:
        # By identity, since axes and files recur. Holding the value keeps its identity from being reused.
        self._known: dict[int, tuple[object, bytes]] = {}

    def of(self, value: object) -> bytes:
        if id(value) not in self._known:
            self._known[id(value)] = (value, hashlib.sha256(self._content(value)).digest())
        return self._known[id(value)][1]

    def _content(self, value: object) -> bytes:
        if isinstance(value, Span | Diagnostic):
            return b""
        if isinstance(value, Path):
            return str(digest(value / ARRAYS_FILE if value.is_dir() else value)).encode()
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
