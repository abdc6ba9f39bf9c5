"""The cuts that a master problem has been given."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gridlang.model.affine import Affine
from gridlang.model.arrays import Ints


@dataclass(eq=False)
class CutPool:
    """Rows `<= 0`, each with the number of the subproblem that it came from."""

    rows: Affine = field(default_factory=lambda: Affine.of_constants([]))
    owners: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, rows: Affine, owners: ArrayLike) -> None:
        self.rows = Affine.stack([self.rows, rows])
        self.owners = np.concatenate([self.owners, np.asarray(owners, np.int64)])

    def since(self, count: int) -> Affine:
        return self.rows.take(np.arange(count, len(self)))
