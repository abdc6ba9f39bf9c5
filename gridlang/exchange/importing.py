"""The whole way from a network to the files of a study."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from gridlang.elaborate.expressions.units import DOLLAR, built_in
from gridlang.errors import Span, fault
from gridlang.exchange.assets import families_of
from gridlang.exchange.coverage import refuse_the_rest
from gridlang.exchange.limits import Limits
from gridlang.exchange.network import Network, load_network, quietly
from gridlang.exchange.timeline import Timeline
from gridlang.exchange.writing import STUDY_FILE, StudyWriter
from gridlang.report.folder import write_new_files


def import_network(source: Any, folder: Path, currency: str) -> Path:
    """`source` is a `pypsa.Network` or its path. Returns the path of the study."""
    if not re.fullmatch("[A-Z]{3}", currency) or (currency != DOLLAR and built_in(currency)):
        raise fault(Span("currency"), f"`{currency}` is not the code of a currency", "write one such as `EUR` or `USD`")
    with quietly():
        network = opened(source)
        timeline, families = Timeline.of(network), families_of(network)
        limits = list(Limits(network, families))
        refuse_the_rest(network)
        network.stop_at_refusals()
        files = StudyWriter(network, timeline, currency).files(families, limits)
    write_new_files(folder, files)
    return folder / STUDY_FILE


def opened(source: Any) -> Network:
    if isinstance(source, str | os.PathLike):
        return Network(load_network(Path(source)), Span(str(source)))
    if not hasattr(source, "snapshot_weightings"):
        raise TypeError(f"expected a pypsa.Network or its path, not {type(source).__name__}")
    return Network(source, Span(str(source.name or "network")))
