import numpy as np
import pytest

from gridlang.conic.program import assemble
from gridlang.conic.scaling import scaling_of
from gridlang.errors import GridError
from gridlang.model.affine import Affine
from tests.solve.by_hand import Study, cable, constant, disc, dispatch, dot, market_split


def test_classes_and_counts():
    squared, whole_squared = dispatch(), market_split()
    for study in (squared, whole_squared):
        study.minimize(constant(0), [Affine.of_columns(np.array([0]))])
    studies = [dispatch(), squared, disc(), market_split(), cable(), whole_squared]
    assert [study.program.problem_class for study in studies] == ["LP", "QP", "SOCP", "MILP", "MISOCP", "MISOCP"]
    assert cable().program.counts == {"variables": 6, "integers": 1, "rows": 3, "cones": 2, "nonzeros": 16}


def test_fixed_and_unused_columns_and_dead_rows_are_dropped():
    study = Study()
    x = study.var("x", [0, 2, 3], [9, 2, 8], size=3)
    study.at_most("rows", dot([[1, 1, 0], [0, 1, 0], [1, 0, 0]], x), [7, 5, np.inf])
    study.cone("always", [dot([0, 1, 0], x)], constant(2))
    program = study.minimize(dot([1, 10, 0], x), [dot([0, 1, 0], x)]).program
    assert program.counts == {"variables": 1, "integers": 0, "rows": 1, "cones": 0, "nonzeros": 1}
    assert (program.problem_class, program.offset, program.contradiction) == ("LP", 24, None)
    assert program.inequalities.constant == [-5]
    assert program.row_blocks[0].origin.describe(0) == "rows[1]"
    assert list(program.model_values(np.array([4.0]))) == [4, 2, 3]
    assert list(assemble(study.model, keep=np.array([2])).positions(np.arange(3))) == [0, -1, 1]


def test_rounding_in_a_constant_row_is_no_contradiction():
    study = Study()
    study.equal("sum", dot([1, 1], study.var("x", [1e9 + 0.1, 0.2], [1e9 + 0.1, 0.2], size=2)), 1e9 + 0.3)
    assert study.program.contradiction is None


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (lambda study: study.var("x", [0, 5], [1, 3], size=2), "`x[2]` has no value in its range, 5 .. 3"),
        (lambda study: study.var("n", 0.2, 0.8, integer=True), "`n` has no whole value"),
        (lambda study: study.at_least("endless", study.var("x"), np.inf), "`endless` cannot hold"),
        (lambda study: study.cone("far", [constant(3, 4)], constant(4.9)), "`far` cannot hold"),
        (lambda study: study.cone("signs", [constant(1)], constant(-2), constant(-2)), "`signs` cannot hold"),
    ],
)
def test_what_can_never_hold_is_named(state, words):
    study = Study()
    state(study)
    assert words in study.program.contradiction.message


def test_an_undefined_figure_is_refused():
    study = Study()
    study.at_most("ratio", study.var("x") * np.inf, 1)
    with pytest.raises(GridError, match="`ratio` holds a figure that is infinite or undefined"):
        assemble(study.model)


@pytest.mark.parametrize(("money", "power"), [(1e9, 1e5), (1e-9, 1e-7)])
def test_scaling_brings_any_units_near_one(money, power):
    program = dispatch(money, power).program
    scaled = scaling_of(program).apply(program)
    figures = np.abs([*scaled.cost, *(x for part in scaled.parts for x in (*part.matrix.data, *part.constant))])
    assert 0.1 < figures.min() <= figures.max() < 10
