"""The built book, served on loopback to a real Chromium."""

import csv
import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.site

SITE = Path(__file__).parents[2] / "_build/html"
BROWSERS = ("chromium", "google-chrome", "chromium-browser")


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        """Keep the requests out of a failing test's report."""


@pytest.fixture(scope="module")
def address():
    if not (SITE / "index.html").exists():
        pytest.skip("the book is not built; run `make book`")
    handler = partial(QuietHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    path = os.getenv("COUNTLIB_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("no Chromium on PATH; install it, or set COUNTLIB_CHROMIUM to the program")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def problems():
    return []


@pytest.fixture
def page(browser, address, problems):
    """A phone-sized page that records its errors, and blocks and records outside requests."""

    def refuse(route):
        problems.append(f"{page.url} asked for {route.request.url}")
        route.abort()

    def note(message):
        if message.type == "error" and not message.location["url"].endswith("/favicon.ico"):
            problems.append(f"{page.url}: {message.text} {message.location['url']}")

    page = browser.new_page(viewport={"width": 375, "height": 800})
    page.route(lambda url: not url.startswith(address), refuse)
    page.on("console", note)
    page.on("pageerror", lambda error: problems.append(f"{page.url}: {error}"))
    yield page
    page.close()


@pytest.fixture
def rows(address):
    with (SITE / "ledger.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_root_opens_the_book(page, address):
    page.goto(address)
    expect(page).to_have_url(address + "book/index.html")


def test_every_page_renders_by_itself_on_a_phone(page, address, problems):
    formulas = 0
    for path in sorted(SITE.glob("book/**/*.html")):
        page.goto(address + path.relative_to(SITE).as_posix())
        page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        formulas += page.locator(".math mjx-container").count()
        for formula in page.locator(".math:not(:has(mjx-container)), [data-mjx-error]").all():
            problems.append(f"{page.url}: {formula.text_content()} is not rendered")
        if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
            problems.append(f"{page.url} scrolls sideways")
    assert problems == []
    assert formulas > 0


def test_the_ledger_filters_by_paper_verdict_and_text(page, address, rows):
    page.goto(address + "book/ledger.html")
    shown = page.locator(".ledger-rows tbody:visible")
    expect(shown).to_have_count(len(rows))
    for name in ("chapter", "verdict"):
        choice = rows[0][name]
        rows = [row for row in rows if row[name] == choice]
        page.select_option(f".ledger-filters [name={name}]", choice)
        expect(shown).to_have_count(len(rows))
    page.fill(".ledger-filters [name=text]", "no row says zzz")
    expect(shown).to_have_count(0)
    page.fill(".ledger-filters [name=text]", rows[0]["item"].upper())
    expect(shown.first).to_contain_text(rows[0]["item"])


def test_the_ledger_is_whole_without_javascript(browser, address, rows):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(address + "book/ledger.html")
        assert page.locator(".ledger-rows tbody:visible").count() == len(rows) > 0
        assert not page.locator(".ledger-filters").is_visible()
        assert page.locator(".ledger a[download]").get_attribute("href") == "../ledger.csv"
