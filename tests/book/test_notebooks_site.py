"""The notebooks of the built book: what they hold, and that they run away from the checkout."""

import ast
import re
import subprocess
import sys

import jupytext
import nbformat
import pytest
from bs4 import BeautifulSoup

from tests.book import notebook_tools as tools
from tests.book.installed import ROOT, Environment

pytest_plugins = ["tests.book.installed"]
pytestmark = pytest.mark.site

SITE = ROOT / "_build/html"
LISTED = re.findall(r"(?:file|root): book/(\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
TEXTS = {name: (ROOT / f"book/{name}.md").read_text(encoding="utf-8") for name in LISTED}
PAGES = [name for name, text in TEXTS.items() if text.startswith("---\nfile_format: mystnb")]
EXERCISES = [name for name in PAGES if name.endswith("/exercises")]
OTHERS = [name for name in PAGES if name not in EXERCISES]
FEW = {"REPLICATIONS": 40, "PATHS": 40}


@pytest.fixture(autouse=True)
def _built():
    if not (SITE / "index.html").exists():
        pytest.skip("the book is not built; run `make book`")


def download(name):
    return tools.read((SITE / f"_sources/book/{name}.ipynb").read_bytes())


def zipped(which):
    return tools.unzip(SITE / f"notebooks/{which}.zip")


def html(name):
    return BeautifulSoup((SITE / f"book/{name}.html").read_bytes(), "html.parser")


def letters(node):
    return re.sub(r"[\W_]", "", node.text)


@pytest.mark.parametrize("name", PAGES)
def test_the_button_gives_a_clean_notebook_with_all_of_the_page(name):
    page, notebook = html(name), download(name)
    button = page.select_one(".btn-download-notebook")
    path = (SITE / f"book/{name}").parent / button["href"]
    assert path.resolve() == (SITE / f"_sources/book/{name}.ipynb").resolve()

    text = tools.rendered(notebook)
    assert not tools.MYST.search(str(text))
    assert not tools.dead_links({"alone.ipynb": notebook})
    assert len(text.select(".math")) == len(page.select("article .math:not(.cell_output *)"))
    numbers = [number.text.rstrip("#") for number in page.select("article .eqno")]
    assert [f"({n})" for n in re.findall(r"\\tag\{(.*?)\}", text.text)] == numbers

    # Every run of words, computed numbers included, must appear in the site's order.
    for unlike in page.select(".cell_output > :not(figure), .math, .headerlink, summary"):
        unlike.decompose()
    ours, place = letters(text), 0
    for paragraph in page.select("article p:not(.admonition-title)"):
        for words in map(letters, paragraph.strings):
            place = ours.find(words, place)
            assert place >= 0, f"missing: {paragraph.text}"

    cells = [
        c.source for c in jupytext.reads(TEXTS[name], "md:myst").cells if c.cell_type == "code"
    ]
    code = iter(tools.sources(notebook, "code"))
    for source in cells:
        source = source.replace("page.quote(", "compare_with_text(").strip()
        assert any(source in cell for cell in code), f"missing or out of order: {source}"


def test_the_zips_hold_the_right_pages_and_no_dead_link():
    work = EXERCISES + [name for name in PAGES if name == "practice/assignment"]
    key = [name for name in PAGES if name == "practice/answer-key"]
    contents = {"notebooks": PAGES, "exercises-student": work, "exercises-solutions": work + key}
    assert len(EXERCISES) >= 5
    for which, names in contents.items():
        notebooks = zipped(which)
        assert sorted(notebooks) == sorted(f"{name}.ipynb" for name in names)
        assert not tools.dead_links(notebooks)


@pytest.mark.parametrize("name", EXERCISES)
def test_every_coding_exercise_has_a_starter_and_a_check(name):
    student = zipped("exercises-student")[f"{name}.ipynb"]
    exercises = []
    for cell in student.cells:
        if title := re.search(r"\*\*Exercise \d+ \((.*)\)\*\*", cell.source):
            exercises.append((title[1], []))
        elif exercises:
            exercises[-1][1].extend(cell.metadata.get("tags", [])[:1])
    assert len(exercises) == TEXTS[name].count("```{exercise}") >= 5
    for title, tags in exercises:
        assert tags == ([] if "Pencil" in title else ["starter", "check", "self-check"]), title


@pytest.mark.parametrize("name", EXERCISES)
def test_students_get_no_solution_and_need_none(name, tmp_path):
    student = zipped("exercises-student")[f"{name}.ipynb"]
    assert not tools.outputs(student)
    given = letters(tools.rendered(student))
    solved = html(name).select(".solution p:not(.admonition-title)")
    phrases = [words for p in solved for words in map(letters, p.strings) if len(words) > 50]
    assert phrases
    assert not [words for words in phrases if words in given]
    for cell in student.cells[1:]:
        if cell.cell_type == "code" and not cell.metadata.get("tags"):
            assert cell.source in TEXTS[name].partition("{solution-start}")[0]

    # Running would miss a name that a check uses only after its first assertion.
    nbformat.write(student, tmp_path / "student.ipynb")
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select", "F821"]
    result = subprocess.run([*ruff, "student.ipynb"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.fixture(scope="session")
def reader(wheel, tmp_path_factory):
    """The wheel, what it declares, and a kernel."""
    environment = Environment(tmp_path_factory.mktemp("reader") / "env", wheel, "ipykernel")
    assert environment.run("-c", "import myst_nb", cwd=environment.folder).returncode != 0
    return environment


@pytest.fixture
def run(reader, tmp_path):
    def run(notebook, **variables):
        variables = reader.variables | {"COUNTLIB_OFFLINE": "1"} | variables
        return tools.run(notebook, tmp_path, reader.python, variables)

    return run


def tables(notebook):
    bundles = (output.get("data", {}) for output in tools.outputs(notebook))
    return [bundle["text/plain"] for bundle in bundles if "text/html" in bundle]


def assert_agrees_with_the_book(notebook):
    assert not [o.text for o in tools.outputs(notebook) if o.get("name") == "stderr"]
    assert not re.findall("The text (?:has|says) .*|⟨.*", tools.printed(notebook))


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_a_notebook_runs_alone_with_the_installed_package(name, run):
    notebook = download(name)
    shortened = tools.change_settings(notebook, **FEW)
    tools.change_settings(notebook, WORKERS=1)
    result = run(notebook)
    if not shortened:
        assert_agrees_with_the_book(result)
    else:
        changed = "this run gives" in tools.printed(result) or tables(result) != tables(notebook)
        assert changed, "the setting changes no number on the page"


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in OTHERS if "load_asthma" in TEXTS[name]])
def test_a_notebook_runs_without_the_asthma_file(name, run, tmp_path):
    notebook = download(name)
    tools.change_settings(notebook, **FEW, WORKERS=1)
    nowhere = dict.fromkeys(["COUNTLIB_DATA", "XDG_CACHE_HOME", "HOME"], str(tmp_path))
    assert re.search("not run|could not be loaded", tools.printed(run(notebook, **nowhere)))


@pytest.mark.slow
@pytest.mark.parametrize("name", EXERCISES)
def test_each_check_fails_on_its_starter_with_a_hint(name, run):
    result = run(zipped("exercises-student")[f"{name}.ipynb"])
    calls = tools.tagged(result, "self-check")
    assert len(calls) == TEXTS[name].count("[check]") > 0
    for cell in calls:
        (error,) = cell.outputs
        assert error.ename == "AssertionError", cell.source
        assert error.evalue.startswith("Return "), cell.source


@pytest.mark.slow
@pytest.mark.parametrize("name", EXERCISES)
def test_each_check_passes_on_its_solution(name, run):
    result = run(zipped("exercises-solutions")[f"{name}.ipynb"])
    assert_agrees_with_the_book(result)
    for check in tools.tagged(result, "check"):
        call = f"\n{ast.parse(check.source).body[-1].name}("
        (solution,) = (cell for cell in result.cells if call in cell.source)
        assert solution.outputs[0].text.startswith("Correct."), call
