"""Opens local reports in headless Chromium, and finds faults in their layout."""

import json
import os
import shutil
import subprocess
from html import escape
from pathlib import Path

from lxml import html

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
SCREEN_WIDTHS = {"laptop": 1280, "phone": 360}
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


def run_chromium(url, profile_directory, *flags):
    # Chromium will not start as root with its sandbox on.
    sandbox_flags = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [BROWSER, *_FLAGS, *sandbox_flags, f"--user-data-dir={profile_directory}", *flags, url]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout


def find_layout_faults(page, directory):
    """Return the layout faults of the HTML `page`, by screen name.

    A report allows no scripts, so it is loaded in a frame of the screen's width, and measured from outside.
    """
    frames = [
        f'<iframe data-screen="{screen}" width="{width}" height="800" '
        f'frameborder="0" srcdoc="{escape(page)}"></iframe>'
        for screen, width in SCREEN_WIDTHS.items()
    ]
    script = Path(__file__).with_name("find_layout_faults.js").read_text("utf-8")
    host_page = directory / "frames.html"
    host_page.write_text(
        f'<!DOCTYPE html><meta charset="utf-8">{"".join(frames)}<script>{script}</script>', "utf-8"
    )
    document = html.fromstring(
        run_chromium(host_page.as_uri(), directory / "profile", "--dump-dom", "--hide-scrollbars")
    )
    return json.loads(document.get_element_by_id("faults").text)
