import os
import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

pytest.register_assert_rewrite("tests.system.load", "tests.system.chaos")
pytest_plugins = ["tests.system.fixtures", "tests.daemon.fixtures", "tests.web.serving"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every real part, so a skip there means that a test silently did not run."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


# A shell's background job ignores Ctrl-C, and the processes that the tests start would too.
signal.signal(signal.SIGINT, signal.default_int_handler)
