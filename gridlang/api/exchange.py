"""Studies from the models of other tools."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any


def import_pypsa(network: Any, folder: str | os.PathLike[str], *, currency: str = "EUR") -> Path:
    """Write a study and its tables, as `gridlang import` does, and return its path.

    `network` is a `pypsa.Network`, a netCDF file or a folder of CSV files. `currency` names its money.
    """
    from gridlang.exchange.importing import import_network

    return import_network(network, Path(folder), currency)
