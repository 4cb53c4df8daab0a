"""What every model stands on: input checks, limits, formulas, GLM solvers and sandwiches.

This package is private. Its errors and warnings are offered at the top level of ``countlib``.
"""
