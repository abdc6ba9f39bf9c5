"""The intermediate form: blocks of columns, and blocks of affine rows over them.

Every expression is affine. Whatever is not (a product, a maximum, an expectation) is a `Node`: a block
of columns defined by affine operands in earlier columns. Columns keep their numbers through every pass.
"""
