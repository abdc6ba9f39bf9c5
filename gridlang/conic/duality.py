"""The dual of a conic program, as a program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridlang.conic.builder import Multipliers, bare, bounds_as_rows
from gridlang.conic.polyhedron import lifted, standard_form
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.rows import Cones


def dual_of(program: Program) -> Program:
    """Its optimum is the negative of the program's.

    Its columns are the multipliers of the equalities, of the inequalities, of the finite bounds, and then of the
    radius and the legs of each block of cones, in standard form. A square counts as one more cone.
    """
    program = lifted(program)
    inequalities = Affine.stack([program.inequalities, bounds_as_rows(program, np.ones(program.width, bool))])
    cones = tuple(Cones(each.origin, *standard_form(each)) for each in program.cones)
    weights = Multipliers.of(replace(program, inequalities=inequalities, cones=cones))
    return replace(
        bare(weights.lower, np.full(len(weights.lower), np.inf)),
        cost=-weights.rows.constant,
        offset=-program.offset,
        equalities=Affine(sparse.csr_array(weights.rows.widened(program.width).T), program.cost),
        cones=weights.cones,
    )
