"""What a test does when a real part (broker, router, browser) cannot be had."""

import os

import pytest


def missing(reason):
    """Skip on a developer's machine; fail in CI, where nothing may be skipped."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
