"""The live lab's iterations a second in Chromium, for 64 x 64 unknowns and 128 detectors.

It needs a build of the page, such as `oatcore book lab`, and fails if a case is slower than 20 a second.
"""

import argparse
import sys
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from oatcore.book._pdf import OFFLINE_FLAGS, find_browser

TARGET = 20
CASES = {
    "blobs, CG": "model=blobs",
    "voxels, CG": "model=voxels",
    "blobs, gradient descent with a penalty": "method=descent&beta=0.1",
    "blobs, CG, the narrowest band": "width=1.5",
}
# The page lingers on early iterations, so that the eye can follow them.
FIRST, LAST = 40, 200
CLOCK_AT = """count => new Promise((resolve) => {
    const label = document.querySelector(".lab-iteration");
    const look = () => label.textContent === `iteration ${count}` && resolve(performance.now() / 1000);
    new MutationObserver(look).observe(label, {childList: true});
})"""


def processor_seconds():
    """Of all the browser's processes, so it includes drawing."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def rates(browser, address):
    """Iterations for each second of the clock, and of one processor."""
    page = browser.new_page()
    page.goto(f"{address}&detectors=128&iterations={LAST}")
    start, end = ((page.evaluate(CLOCK_AT, count), processor_seconds()) for count in (FIRST, LAST))
    page.close()
    return [(LAST - FIRST) / (after - before) for before, after in zip(start, end, strict=True)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("book", nargs="?", default="_build", type=Path, help="the build's folder")
    address = (parser.parse_args().book / "html/lab.html").resolve(strict=True).as_uri()
    print("| case | by the clock | by processor time |\n|---|---|---|")
    slowest = float("inf")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=list(OFFLINE_FLAGS))
        for name, fragment in CASES.items():
            by_clock, by_processor = rates(browser, f"{address}#{fragment}")
            print(f"| {name} | {by_clock:.0f} | {by_processor:.0f} |", flush=True)
            # On a busy computer, processor time stands for the clock of one free core.
            slowest = min(slowest, max(by_clock, by_processor))
    if slowest < TARGET:
        sys.exit(f"The slowest case made {slowest:.0f} iterations a second, and the target is {TARGET}.")
