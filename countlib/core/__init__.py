"""What every model stands on: input checks, formulas, the GLM solver and sandwich covariances.

This package is private. Its errors and warnings are offered at the top level of ``countlib``.
"""
