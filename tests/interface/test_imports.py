"""Importing is quick because the heavy libraries load only when a function needs them."""

import subprocess
import sys


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_the_package_alone_imports_nothing_heavy():
    assert not loaded_by("import countlib") & {"numpy", "pandas", "scipy", "numba"}


def test_the_models_import_no_plotting_formulas_or_statsmodels():
    code = "from countlib import BlockEL, EDARMA, ELGLM, GLARMA, LatentPoisson"
    loaded = loaded_by(code)
    assert "numba" in loaded
    assert not loaded & {"matplotlib", "statsmodels", "formulaic", "scipy.stats", "IPython"}
