"""The parts of the export that need no build: addresses, the reader's copies, and the push."""

import json
import subprocess
from pathlib import Path

import pytest
import yaml

from countbook.notebooks import BRANCH_FOLDER, addresses, code, lab

ROOT = Path(__file__).parents[2]
GITHUB = "https://github.com/someone/counts"


def git(folder, *arguments):
    command = ["git", "-c", "user.name=Test", "-c", "user.email=", *arguments]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


@pytest.fixture
def clone(tmp_path, monkeypatch):
    monkeypatch.delenv("COUNTLIB_REPOSITORY", raising=False)
    git(tmp_path, "init", "--quiet", "--initial-branch=main", "clone")
    git(tmp_path / "clone", "commit", "--quiet", "--allow-empty", "--message", "Start")
    return tmp_path / "clone"


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        (f"{GITHUB}.git", GITHUB),
        (f"{GITHUB}/", GITHUB),
        (f"{GITHUB}?token=secret", GITHUB),
        ("https://me:se@cret@GitHub.com/someone/counts.git", GITHUB),
        ("git@github.com:someone/counts.git", GITHUB),
        ("ssh://git@github.com:22/someone/counts.git", GITHUB),
        ("https://github.com.example.org/someone/counts", ""),
        ("https://github.com/someone/counts;ls", ""),
        ("git@example.org:someone/counts.git", ""),
        ("/home/someone/counts", ""),
        ("file:///home/someone/counts", ""),
        (r"C:\counts", ""),
        ("../counts", ""),
    ],
)
def test_a_remote_gives_an_address_only_on_github_and_without_credentials(clone, remote, address):
    git(clone, "remote", "add", "origin", remote)
    assert addresses.repository(clone) == address


def test_the_environment_overrules_the_remote(clone, monkeypatch):
    assert addresses.repository(clone) == ""
    git(clone, "remote", "add", "origin", GITHUB)
    (clone / "copy").mkdir()
    assert addresses.repository(clone / "copy") == ""
    monkeypatch.setenv("COUNTLIB_REPOSITORY", "")
    assert addresses.repository(clone) == ""
    monkeypatch.setenv("COUNTLIB_REPOSITORY", "https://me:secret@example.org/a/b.git")
    assert addresses.launchers(addresses.repository(clone), "c.ipynb") == {
        "Binder": "https://mybinder.org/v2/git/https%3A%2F%2Fexample.org%2Fa%2Fb/notebooks"
        "?urlpath=lab/tree/c.ipynb"
    }


@pytest.mark.parametrize("value", ["example.org", "secret", "https://me:secret@", "https://a:b/"])
def test_a_bad_address_is_refused_and_not_repeated(value, monkeypatch):
    monkeypatch.setenv("COUNTLIB_SITE", value)
    with pytest.raises(ValueError, match="COUNTLIB_SITE must be a web address") as error:
        addresses.site()
    assert "secret" not in str(error.value)


def test_a_file_travels_if_it_is_used_and_overwrites_nothing(tmp_path, monkeypatch):
    for name in ("used.csv", "unused.csv", "shared.py"):
        (tmp_path / name).write_bytes(b"\xff\r\n")
    cells = [{"source": "from shared import x\nread('./used.csv')"}, {"source": "%time 1"}]
    writers = list(code.companions(cells, tmp_path))
    (tmp_path / "away").mkdir()
    monkeypatch.chdir(tmp_path / "away")
    Path("used.csv").write_bytes(b"mine")
    for cell in writers:
        exec(cell["source"], {})
    written = {path.name: path.read_bytes() for path in Path().iterdir()}
    assert written == {"used.csv": b"mine", "shared.py": b"\xff\r\n"}


def test_lab_updates_untouched_copies_and_keeps_edited_ones(tmp_path):
    names = ["a/old.ipynb", "a/edited.ipynb", "a/deleted.ipynb"]
    assert lab.copy(dict.fromkeys(names, b"1"), tmp_path) == []
    (tmp_path / names[1]).write_bytes(b"mine")
    (tmp_path / names[2]).unlink()
    for version in (b"2", b"3"):
        assert lab.copy(dict.fromkeys(names, version), tmp_path) == [names[1]]
        assert [(tmp_path / name).read_bytes() for name in names] == [version, b"mine", version]


@pytest.mark.parametrize(
    ("change", "kept"), [({}, False), ({"source": "mine"}, True), ({"execution_count": 1}, True)]
)
def test_lab_tells_a_notebook_that_was_only_opened_from_one_with_work(change, kept, tmp_path):
    def notebook(source, change=(), **metadata):
        cells = [code.code_cell(source) | dict(change)]
        return json.dumps({"cells": cells, "metadata": metadata}).encode()

    lab.copy({"a.ipynb": notebook("old")}, tmp_path)
    (tmp_path / "a.ipynb").write_bytes(notebook("old", change, language_info={"version": "3"}))
    assert lab.copy({"a.ipynb": notebook("new")}, tmp_path) == ["a.ipynb"] * kept
    assert ('"new"' in (tmp_path / "a.ipynb").read_text()) != kept


@pytest.mark.parametrize("record", ["", "[1]", "{}"])
def test_lab_overwrites_nothing_when_its_record_is_spoilt(record, tmp_path):
    lab.copy({"a.ipynb": b"1"}, tmp_path)
    (tmp_path / ".copied.json").write_text(record)
    assert lab.copy({"a.ipynb": b"2"}, tmp_path) == ["a.ipynb"]
    assert (tmp_path / "a.ipynb").read_bytes() == b"1"


@pytest.fixture
def remote(clone, tmp_path):
    git(tmp_path, "init", "--quiet", "--bare", "remote.git")
    git(clone, "remote", "add", "origin", str(tmp_path / "remote.git"))
    git(clone, "push", "--quiet", "origin", "main")
    (clone / ".git/info/exclude").write_text("*.ipynb\n_build\n")
    return tmp_path / "remote.git"


def push(clone, *names):
    """Run the workflow's own command, on a build that holds these files."""
    workflow = yaml.safe_load((ROOT / ".github/workflows/book.yml").read_text())
    script, folder = workflow["jobs"]["notebooks"]["steps"][-1]["run"].split()
    assert folder == f"_build/{BRANCH_FOLDER}"
    for old in (clone / folder).rglob("*.ipynb"):
        old.unlink()
    for name in names:
        (clone / folder / name).parent.mkdir(parents=True, exist_ok=True)
        (clone / folder / name).write_text(name)
    return subprocess.run([ROOT / script, folder], cwd=clone, capture_output=True, text=True)


def test_each_push_replaces_the_branch_and_touches_nothing_else(clone, remote):
    main = git(clone, "rev-parse", "HEAD")
    for notebook in ("latent/old.ipynb", "latent/new.ipynb"):
        result = push(clone, "binder/requirements.txt", notebook)
        assert result.returncode == 0, result.stderr
        files = git(remote, "ls-tree", "-r", "--name-only", addresses.BRANCH).split()
        assert files == ["binder/requirements.txt", notebook]
    assert git(remote, "rev-list", "--count", addresses.BRANCH) == "1"
    assert git(remote, "rev-parse", "main") == git(clone, "rev-parse", "HEAD") == main
    assert git(clone, "status", "--porcelain") == ""


def test_the_push_refuses_an_empty_build_and_a_branch_of_someone_else(clone, remote):
    assert "holds no notebooks" in push(clone).stderr
    git(clone, "push", "--quiet", "origin", f"main:{addresses.BRANCH}")
    result = push(clone, "binder/requirements.txt")
    assert result.returncode == 1
    assert "someone's own commit" in result.stderr
    assert git(remote, "rev-parse", addresses.BRANCH) == git(clone, "rev-parse", "main")
