import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    """Closed after each module: Playwright keeps an event loop running in the thread, which `asyncio.run` refuses."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield launched
        launched.close()
