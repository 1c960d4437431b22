"""Make docs/site.png, the README's picture: the overview of the demo's trial, on the site.

Run it as `.venv/bin/python docs/picture.py`, with Chromium on PATH. It starts a demo of its own.
"""

import argparse
import runpy
import shutil
import socket
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent
WIDTH = 1080


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def photograph(chromium: str, url: str, key: str, output: Path, height: int) -> None:
    """Down to the end of the last part of the page that fits in `height`."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": WIDTH, "height": height}, device_scale_factor=1.5)
        page.goto(url)
        page.fill("input[name=key]", key)
        page.press("input[name=key]", "Enter")
        page.wait_for_url(url)
        ends = page.evaluate(
            "[...document.querySelectorAll('main > :not(h1, h2)')].map(e => e.getBoundingClientRect().bottom)"
        )
        bottom = max((end + 12 for end in ends if 0 < end <= height - 12), default=height)
        page.screenshot(path=output, clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=DOCS / "site.png")
    parser.add_argument("--height", type=int, default=1000, help="the most of the page to show, in pixels")
    options = parser.parse_args()
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        sys.exit("Chromium is not on PATH; on Debian: apt-get install chromium")
    demo, port = runpy.run_path(str(DOCS.parent / "examples" / "demo.py")), free_port()
    with tempfile.TemporaryDirectory() as folder:
        key = demo["admin_key"](Path(folder))
        with demo["service"](Path(folder), port, key), demo["client"](port, key) as api:
            trial_id, answer = demo["next_dose"](api)
            if "summary" not in answer:
                sys.exit(f"There is no next dose to show: {answer['detail']}")
            url = f"http://127.0.0.1:{port}/site/trials/{trial_id}"
            photograph(chromium, url, key, options.output, options.height)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
