"""The page in Chromium. A second page holds it in a frame, clicks on it, and writes down what it sees."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import gridlang
from tests.commands import ISLAND
from tests.report.pages import MARKUP

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
UNWANTED = ("gpu", "quic", "background-networking", "component-update", "sync")
QUIET = ["--headless", "--no-first-run", *(f"--disable-{each}" for each in UNWANTED)]

INSPECTOR = """<!DOCTYPE html><meta charset="utf-8"><pre></pre><script>
function inspect(frame) {
  const page = frame.contentDocument, all = (selector, within = page) => [...within.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect(), isShown = element => box(element).width > 0;
  const group = all(".tabs").at(-1), panes = () => all(":scope > .pane", group).map(isShown);
  const seen = {before: panes()};
  all(":scope > label", group)[1].click();
  seen.after = panes();
  seen.blank = all("section").filter(each => !all("svg, table, .note", each).some(isShown)).length;
  seen.charts = all("svg.chart, svg.network").filter(isShown).map(each => box(each).height);
  seen.outside = all("svg.chart text").filter(isShown).filter(text => {
    const card = box(text.closest("section"));
    return box(text).left < card.left || box(text).right > card.right;
  }).map(text => text.textContent);
  seen.fill = frame.contentWindow.getComputedStyle(page.querySelector(".area")).fill;
  seen.foreign = all("img, script").length + frame.contentWindow.performance.getEntriesByType("resource").length;
  seen.text = page.body.innerText;
  seen.overflow = [1100, 380].map(width => {
    frame.width = width;
    return page.documentElement.scrollWidth - page.documentElement.clientWidth;
  });
  document.querySelector("pre").textContent = JSON.stringify(seen);
}
</script><iframe width="1100" height="800" onload="inspect(this)" srcdoc="PAGE"></iframe>"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    if BROWSER is None:
        pytest.skip("needs Chromium on the PATH")
    folder = tmp_path_factory.mktemp("browser")
    page = gridlang.compile_text(ISLAND.read_text().replace("hydro,", f"{MARKUP},")).solve().to_html()
    (folder / "inspector.html").write_text(INSPECTOR.replace("PAGE", html.escape(page)), encoding="utf-8")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox refuses to run as root.
    command = [BROWSER, *QUIET, *["--no-sandbox"] * is_root, f"--user-data-dir={folder / 'profile'}"]
    command += ["--dump-dom", (folder / "inspector.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", done.stdout, re.DOTALL)[1]))


def test_every_section_is_drawn_and_styled(seen):
    assert (seen["blank"], seen["outside"]) == (0, []) and seen["fill"] != "rgb(0, 0, 0)"
    assert len(seen["charts"]) >= 4 and min(seen["charts"]) > 50


def test_a_tab_switches_its_pane(seen):
    assert (seen["before"][:2], seen["after"][:2]) == ([True, False], [False, True])


def test_a_label_is_shown_as_it_was_written(seen):
    assert seen["foreign"] == 0 and MARKUP in seen["text"]


def test_the_page_fits_a_desk_and_a_phone(seen):
    assert seen["overflow"] == [0, 0]
