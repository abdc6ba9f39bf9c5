from gridlang.elaborate import elaborate_text
from gridlang.reformulate.lowering import lower
from gridlang.reformulate.program import assemble
from gridlang.reformulate.scaling import scaling_of


def column_sizes(noise):
    text = f"""
axis step = 1..9
var x[step] in -80 .. 80
var y[step]
require near_zero: y - x == {noise}
minimize sum(y)
"""
    return scaling_of(assemble(lower(elaborate_text(text)))).columns.tolist()


def test_what_rounding_leaves_of_a_zero_does_not_sway_the_scaling():
    assert column_sizes("1e-13") == column_sizes("0")
