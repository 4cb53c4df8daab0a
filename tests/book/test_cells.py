import pytest

from countbook.cells import lint

PAGE = """# Title

```{code-cell} python
:tags: [hide-input]

%s
```

```python
left  =  "alone"
```

```{code-cell} python
---
mystnb: {image: {alt: A plot}}
---
print(x)
```
"""


@pytest.mark.parametrize(
    ("code", "clean"),
    [("x = 1", True), ("x  =  1", False), ("y = 1", False), (f'x = "{"a " * 50}"', False)],
)
def test_cells_are_checked_together_and_left_as_they_are(tmp_path, code, clean):
    page = tmp_path / "page.md"
    page.write_text(PAGE % code)
    assert lint([page], fix=False) is clean
    assert page.read_text() == PAGE % code


def test_fixing_changes_only_the_code_of_cells(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(PAGE % "x  =  1")
    assert lint([page], fix=True)
    assert page.read_text() == PAGE % "x = 1"
