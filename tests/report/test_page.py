import dataclasses
import functools
import json
import re
import subprocess
import sys

import lxml.html
import matplotlib
import pytest
from PIL import Image

import simselect as ss
from benchmarks.screenshot import chromium, find_chromium
from tests.report.cases import MAKERS, NAMES, case

STANDING = {
    "certified": "Certified, with 95% confidence",
    "infeasible": "No design found within the limits",
    "stopped": "Provisional: stopped early, with too few runs to show a rare event",
    "no data": "Stopped early, with no promise",
    "heuristic": "A best guess, with no promise",
    "search": "Certified among the search's finalists, with 95% confidence",
}


@functools.cache
def html_of(name):
    return case(name).to_html()


def page_of(name):
    return lxml.html.fromstring(html_of(name))


@pytest.mark.parametrize("name", MAKERS)
def test_every_kind_of_result_gives_a_small_page_that_stands_alone(name):
    result, page = case(name), page_of(name)
    assert len(html_of(name)) < 300_000
    assert not page.xpath("//script | //iframe | //object | //embed")
    ids = page.xpath("//@id")
    assert len(ids) == len(set(ids))
    links = page.xpath("//@*[name() = 'href' or name() = 'src' or name() = 'xlink:href']")
    for link in [*links, *re.findall(r"url\((.*?)\)", html_of(name))]:
        assert link.startswith("data:") or (link[0] == "#" and link[1:] in ids)
    promise = page.get_element_by_id("promise").text_content()
    assert (result.guarantee.statement if result.guarantee else "Nothing is promised") in promise
    assert bool(page.xpath("//svg")) == bool(result.replications)


@pytest.mark.parametrize(("name", "standing"), STANDING.items())
def test_the_page_claims_no_more_than_the_status(name, standing):
    assert page_of(name).find_class("standing")[0].text == standing


def test_the_answer_and_its_numbers_are_on_the_page():
    page, best = page_of("certified"), case("certified").selected[0]
    assert page.xpath("//dl[@class='choice']//text()[normalize-space()]") == ["nurses", "4"]
    number, nurses, served, _, runs, verdict = page.xpath("//tr[@class='selected']/td/text()")
    assert (number, nurses, int(runs), verdict) == ("1", "4", best.replications, "selected")
    assert float(served.split("±")[0]) == pytest.approx(best.outputs["served"].mean, abs=0.05)


def test_of_many_selected_designs_each_goes_by_its_rank():
    result = dataclasses.replace(case("crowd"), selected=case("crowd").designs[:70])
    numbers = lxml.html.fromstring(result._repr_html_()).xpath("//td[1]/text()")
    assert list(map(int, numbers)) == [*range(1, 51), *range(71, 77)]


def test_an_order_that_the_averages_contradict_is_explained():
    designs = case("heuristic").designs[::-1]
    result = dataclasses.replace(case("heuristic"), selected=designs[:2], designs=designs)
    assert "own comparisons" in result.to_html() and "own comparisons" not in html_of("heuristic")


def test_a_table_says_which_designs_need_more_runs():
    page = page_of("table")
    column = page.xpath("//th/text()").index("more needed") + 1
    shown = [int(text.replace(",", "")) for text in page.xpath(f"(//table)[1]//td[{column}]/text()")]
    assert sum(shown) == sum(design.more_needed for design in case("table").designs) > 0


def test_names_stay_text_in_the_page_and_its_drawings():
    page = page_of("awkward")
    assert not page.xpath("//b")
    assert set(NAMES) <= set(page.xpath("//td/text()"))
    drawn = page.xpath("//*[@id='designs']//text/text()")
    assert {"$x$ <b> (higher is better)", "_hidden"} <= set(drawn)
    assert all(any(name in label for label in drawn) for name in NAMES)


def test_warnings_are_shown_and_odd_characters_spelt_out(tmp_path):
    result = dataclasses.replace(case("no data"), warnings=["<i>odd\x00\x1b\udc80"])
    result.to_html(tmp_path / "page.html")
    (warning,) = lxml.html.parse(tmp_path / "page.html").getroot().find_class("warning")
    assert warning.text_content() == r"Warning. <i>odd\x00\x1b\udc80"


def test_the_page_is_the_same_after_json_and_under_any_matplotlib_style():
    copy = ss.Result.from_dict(json.loads(json.dumps(case("heuristic").to_dict())))
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "svg.image_inline": False}):
        before = dict(matplotlib.rcParams.copy())
        page = copy.to_html()
        assert dict(matplotlib.rcParams.copy()) == before
    assert page == html_of("heuristic")


@pytest.mark.parametrize("name", MAKERS)
def test_a_notebook_shows_the_selected_designs(name):
    fragment = lxml.html.fromstring(case(name)._repr_html_())
    assert len(fragment.find_class("selected")) == len(case(name).selected)
    assert len(fragment.xpath("//tr")) < 60


def test_names_stay_text_in_a_notebook():
    fragment = lxml.html.fromstring(case("awkward")._repr_html_())
    assert not fragment.xpath("//b | //script")
    assert set(NAMES) <= {cell.text_content() for cell in fragment.iter("td")}
    assert all(text.count("$") < 2 for text in fragment.itertext())  # nothing for MathJax to pair


WITHOUT_EXTRAS = """
import json, sys
sys.modules.update(dict.fromkeys(["matplotlib", "jinja2", "markupsafe", "networkx", "pandas", "openpyxl"]))
import simselect as ss
import simselect.cli.report, simselect.cli.show

result = ss.Result.from_dict(json.load(sys.stdin))
result.to_csv("designs.csv")
print("<table>" in result._repr_html_())
for export in (result.to_html, result.figures, result.to_pandas, lambda: result.to_excel("designs.xlsx")):
    try:
        export()
    except ss.InputError as error:
        print(error)
"""


def test_notebooks_and_csv_need_no_extra_and_the_rest_name_theirs(tmp_path):
    given = json.dumps(case("certified").to_dict())
    words = [sys.executable, "-c", WITHOUT_EXTRAS]
    printed = subprocess.run(words, input=given, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout.startswith("True")
    extras = re.findall(r'pip install "simselect\[(\w+)\]"', printed.stdout)
    assert extras == ["report", "report", "pandas", "excel"]
    assert [file.name for file in tmp_path.iterdir()] == ["designs.csv"]


# The report allows no script, so a page of the test's own frames it and measures it.
MEASURE = """<!DOCTYPE html><body style="margin: 0"><pre></pre>
<script>
const found = {};
function measure(frame) {
  const page = frame.contentDocument, clipped = [];
  for (const text of page.querySelectorAll("svg text")) {
    const box = text.getBoundingClientRect(), room = text.ownerSVGElement.getBoundingClientRect();
    if (box.left < room.left - 1 || box.right > room.right + 1 || box.height < 7)
      clipped.push(text.textContent);
  }
  found[frame.name] = {
    clipped,
    drawings: page.querySelectorAll("svg").length,
    overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    height: page.documentElement.scrollHeight,
  };
  document.querySelector("pre").textContent = JSON.stringify(found);
}
</script>
"""


@pytest.mark.skipif(not find_chromium(), reason="Chromium is not on PATH")
def test_chromium_paints_the_page_and_cuts_nothing_off_on_a_desk_or_a_phone(tmp_path):
    names, frames = ["crowd", "certified", "awkward", "network"], []
    for name in names:
        (tmp_path / f"{name}.html").write_text(html_of(name), encoding="utf-8")
        frames += [
            f'<iframe name="{name} {width}" src="{name}.html" width={width} height=1500 '
            'onload="measure(this)"></iframe>'
            for width in (1100, 400)
        ]
    (tmp_path / "measure.html").write_text(MEASURE + "".join(frames), encoding="utf-8")
    options = ["--dump-dom", f"--screenshot={tmp_path / 'top.png'}", "--window-size=1120,1600"]
    shown = chromium(tmp_path / "measure.html", "--allow-file-access-from-files", *options)
    found = json.loads(lxml.html.fromstring(shown).findtext(".//pre"))
    assert len(found) == 2 * len(names)
    for name, page in found.items():
        assert (name, page["clipped"], page["overflow"]) == (name, [], False)
        assert page["drawings"] >= 3
    crowd, few = found["crowd 1100"], found["certified 1100"]
    assert crowd["drawings"] == few["drawings"] + 1  # the grid of its two variables
    assert crowd["height"] / crowd["drawings"] < 1.25 * few["height"] / few["drawings"]
    with Image.open(tmp_path / "top.png") as image:
        pixels = {colour: count for count, colour in image.convert("RGB").getcolors(2**24)}
    assert pixels[0x6B, 0x76, 0x82] > 5000 and pixels[0xD5, 0x5E, 0x00] > 3000  # the two clouds of points
