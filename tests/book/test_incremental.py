"""A build that takes over the last one's work gives what a build from nothing gives."""

import json
import os
import re
import shutil

PAGE = "book/latent/replication.md"


def contents(book):
    """Every page and notebook, the ledger, and the search index."""
    files = [*book.site.rglob("*.html"), *book.site.rglob("*.ipynb"), book.site / "ledger.csv"]
    found = {path.relative_to(book.site): path.read_text(encoding="utf-8") for path in files}
    # Sphinx adds a checksum to a style sheet's address only if an earlier build has copied it.
    found = {name: re.sub(r"\.css\?v=\w+", ".css", text) for name, text in found.items()}
    index = (book.site / "searchindex.js").read_text(encoding="utf-8")
    index = json.loads(index[index.index("(") + 1 : -1])
    for words in ("terms", "titleterms"):
        index[words] = {word: pages for word, pages in index[words].items() if pages != []}
    return found | {"search": index}


def written(book):
    return {path.stem: path.stat().st_mtime_ns for path in book.site.glob("book/**/*.html")}


def succeed(book, **variables):
    result = book.build(**variables)
    assert result.returncode == 0, result.stdout
    return result.stdout


def test_an_edit_reads_one_page_and_writes_only_those_that_change(book):
    before = written(book)
    book.edit(PAGE, "{SLOPE:.3f}", "{SLOPE:.1f}")
    log = succeed(book)
    assert set(re.findall(r"reading sources.*?(book/[\w/]+)", log)) == {"book/latent/replication"}
    rewritten = {page for page, time in written(book).items() if time != before[page]}
    assert rewritten == {"replication", "index", "build"}
    assert book.page("latent/index").select_one(".pasted-text").text == "0.5"


def test_titles_numbers_and_words_reach_other_pages_as_in_a_build_from_nothing(book):
    theorem = "```{prf:theorem}\n:label: earlier\nZebras count.\n```\n\n$$ 1 $$ (one)\n\n"
    book.edit("book/outside.md", "# Outside the chapter", "# Elsewhere")
    succeed(book)
    assert "Elsewhere" in book.page("ledger").select_one(".bd-sidebar-primary").text
    book.edit(PAGE, "## The table", theorem + "## A table")
    succeed(book)
    assert "Theorem 2" in book.page("latent/index").article.text
    piecemeal = contents(book)
    for folder in ("html", ".doctrees", "jupyter_execute"):
        shutil.rmtree(book.root / "_build" / folder)
    succeed(book)
    assert piecemeal == contents(book)


def test_a_warning_is_repeated_until_its_cause_is_gone(book):
    book.edit("book/outside.md", "The mean", "{nonsense}`The` mean")
    for _ in range(2):
        result = book.build()
        assert result.returncode != 0
        assert "nonsense" in result.stdout


def test_the_ledger_is_audited_when_no_page_has_changed(book):
    result = book.build(COUNTLIB_STRICT="1")
    assert result.returncode != 0
    assert "Days: it was not run" in result.stdout


def test_a_value_that_is_no_longer_quoted_is_no_longer_pasted(book):
    book.edit(PAGE, 'page.quote(slope=f"{SLOPE:.3f}")', "")
    result = book.build()
    assert result.returncode != 0
    assert "'slope' not found" in result.stdout


def test_an_edit_counts_even_if_the_file_looks_old(book):
    book.edit("book/outside.md", "The mean", "The average")
    os.utime(book.root / "book/outside.md", (1e9, 1e9))
    succeed(book)
    assert "The average" in book.page("outside").text


def test_a_page_that_leaves_the_book_leaves_the_site(book):
    book.edit("_toc.yml", "  - file: book/reference/build\n", "")
    succeed(book)
    assert not (book.site / "book/reference/build.html").exists()


def test_a_deleted_cache_executes_the_pages_again(book):
    shutil.rmtree(book.root / "_build/.jupyter_cache")
    assert "Executing 1 page" in succeed(book)
    assert len(book.runs()) == 2
