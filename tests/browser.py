"""Headless Chromium, for the tests of both pages."""

import io
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

FLAGS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-quic"]
NO_LOOKUPS = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
# It would end a string, a script and an element, and then run.
HOSTILE_NAME = '=1+1"</script><img src=x onerror="window.obeyed=1"><a href="https://example.invalid">\x1b[31m'


def chromium_path():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    return found or pytest.skip("install Chromium, and put it on PATH, to test the pages")


@contextmanager
def browser_context(own):
    """Fails if any page asked for something outside `own`, a tuple of prefixes, or had an error."""
    from playwright.sync_api import sync_playwright

    path, asked, errors = chromium_path(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*FLAGS, NO_LOOKUPS])
        context = browser.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(90_000)
        context.on("request", lambda request: asked.append(request.url))
        context.on("weberror", lambda error: errors.append(error.error))
        yield context
        browser.close()
    assert asked
    assert [url for url in asked if not url.startswith((*own, "data:", "blob:"))] == []
    assert errors == []


def picture_of(subject, name, **options):
    """Shape (rows, columns, 3). Set BOW_SIM_SCREENSHOTS to a folder to keep it."""
    from PIL import Image

    png = subject.screenshot(**options)
    if folder := os.environ.get("BOW_SIM_SCREENSHOTS"):
        Path(folder, f"{name}.png").write_bytes(png)
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


def pixels_like(picture, colour, tolerance=25):
    """The row and column of each."""
    return np.argwhere(np.abs(picture - colour).max(axis=2) < tolerance)
