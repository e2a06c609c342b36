"""How long the dashboard keeps a person waiting, measured in Chromium.

python -m benchmarks.dashboard            the welcome page, then the sample, cold and warm
python -m benchmarks.dashboard --run RUN  each page's answer time on a finished run
"""

import argparse
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from ddhmm_core.ui.navigation import PAGES
from ddhmm_core.workspace.workspace import Workspace
from tests.support.dashboard import Dashboard, Tab, eventually, launch

VIEWPORT = {"width": 1366, "height": 900}


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def first_click(browser: Browser, scratch: Path) -> None:
    """Each time with a new server and workspace; only the compiled code is kept."""
    caches = {"NUMBA_CACHE_DIR": str(scratch / "compiled")}
    for label in ("cold", "warm"):
        with Dashboard(Workspace.at(scratch / label), env=caches) as dashboard:
            tab = Tab(browser.new_context(viewport=VIEWPORT), dashboard)
            print(f"The welcome page of a new server, {label}: {seconds(tab.open):.1f} s")
            taken = seconds(lambda tab=tab: tab.click("Try the sample").see("Main findings", 600))
            print(f"First click to the sample's results, {label}: {taken:.1f} s")
            eventually(lambda: any((scratch / "compiled").rglob("compiled-pages-*")))
            tab.page.close()


def pages(browser: Browser, scratch: Path, run: Path, repeats: int) -> None:
    """From a click in the sidebar until the script has ended and every chart is drawn."""
    workspace = Workspace.at(scratch / "pages")
    run_id = workspace.add("run", lambda folder: shutil.copytree(run, folder))
    with Dashboard(workspace) as dashboard:
        tab = Tab(browser.new_context(viewport=VIEWPORT), dashboard)
        print(f"First load of a new server: {seconds(partial(tab.open, run=run_id)):.2f} s")
        titles = [page.title for page in PAGES.values()]
        taken: dict[str, list[float]] = {title: [] for title in [*titles[1:], titles[0]]}
        for _ in range(1 + repeats):
            for title, times in taken.items():
                times.append(seconds(partial(tab.visit, title)))
        floor = seconds(tab.settle)
    print(f"{'Page':12} {'first':>6} {'again':>6}   (seconds, of which {floor:.2f} is the check)")
    for title, (first, *later) in taken.items():
        print(f"{title:12} {first:6.2f} {statistics.median(later):6.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        if arguments.run:
            pages(launch(playwright), Path(scratch), arguments.run, arguments.repeats)
        else:
            first_click(launch(playwright), Path(scratch))


if __name__ == "__main__":
    main()
