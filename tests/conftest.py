import os

import pytest

# Test modules both import this and name it as a plugin, which pytest allows only if told first.
pytest.register_assert_rewrite("tests.book.installed")


def pytest_sessionfinish(session):
    """With COUNTLIB_STRICT=1 a skipped test fails the run, since CI has all that tests need."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.getenv("COUNTLIB_STRICT") == "1" and reporter.stats.get("skipped"):
        reporter.write_line("\nCOUNTLIB_STRICT=1 allows no skipped test.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
