"""The lists of faults keep up with the code; `make plants` runs them."""

import pytest

from benchmarks import MODELS
from benchmarks.plants import ROOT, read_plants

PLANTS = read_plants()


def test_every_model_has_a_list():
    assert set(MODELS) <= set(PLANTS)


@pytest.mark.parametrize("name", PLANTS)
def test_every_fault_still_applies_and_names_real_tests(name):
    for plant in PLANTS[name]:
        source = (ROOT / plant.file).read_text(encoding="utf-8")
        assert plant.applied(source) != source, plant.what
        for test in plant.tests:
            file, _, function = test.partition("::")
            assert (ROOT / file).exists(), test
            if function and file.startswith("tests"):
                assert function.partition("[")[0] in (ROOT / file).read_text(encoding="utf-8"), test
