import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("strict", "status"), [("0", 0), ("1", 1)])
def test_a_skip_fails_only_a_strict_run(tmp_path, strict, status):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_one.py").write_text("import pytest\ndef test_one(): pytest.skip('no data')")
    environment = os.environ | {"COUNTLIB_STRICT": strict, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert b"1 skipped" in result.stdout
    assert result.returncode == status
