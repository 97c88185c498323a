"""The page, in a headless Chromium that is offline. No test turns the base map on."""

import os
import re
import shutil
import sys

import pytest
from map_layers import collection, site, square, street

from dcdsl import InputError, Network, connect, each, read_map, solve, write_solution

MARKUP = "</script><!--<img id=planted src=x onerror=alert(1)><b>Mill</b> & $title"
QUIET = (
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
)
PLACE_OF = """([group, title]) => {
  map.stop();
  const mark = groups.get(group).find((mark) => plan.texts[mark.details[0]] === title);
  const { x, y } = map.latLngToContainerPoint(L.geoJSON(mark).getBounds().getCenter());
  return [x + map.getContainer().offsetLeft, y];
}"""


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        lacking = pytest.fail if os.environ.get("CI") else pytest.skip
        lacking("Install Chromium, or name its program in the variable CHROMIUM.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield (started := playwright.chromium.launch(executable_path=program, args=QUIET))
        started.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Open a solution's page, which must ask for nothing else and log nothing."""
    page, file, events = browser.new_page(offline=True), tmp_path / "plan.html", []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: events.append(str(what)))
    page.on("request", lambda request: events.append(request.url))

    def open_page(solution, **options):
        write_solution(file, solution, **options)
        page.goto(file.as_uri())
        return page

    yield open_page
    page.close()
    assert events == [file.as_uri()]


@pytest.fixture(scope="module")
def plan():
    houses = square(40, 10, 20, name=MARKUP, demand=30), square(280, 10, 20, name="far", demand=5)
    roads = collection(street((0, 0), (300, 0), name="High Street", **{MARKUP: MARKUP}))
    plants = collection(site(f"plant {MARKUP}", 0, -30))
    network, homes, plants = read_map(roads, collection(*houses), plants, service_lines=40)
    return solve(network, each(homes).reaches_any(plants).or_pay(150))


def details(page, group, title):
    page.mouse.click(*page.evaluate(PLACE_OF, [group, title]))
    popup = page.locator(".leaflet-popup").filter(has=page.locator("caption", has_text=title))
    popup.wait_for()
    cells = popup.locator("td").all_text_contents()
    return dict(zip(cells[::2], cells[1::2], strict=True))


def test_the_map_pans_and_zooms(opened, plan):
    page = opened(plan)
    before, zoom = page.evaluate(PLACE_OF, ["Not served", "far"]), page.evaluate("map.getZoom()")
    page.mouse.move(900, 600)
    page.mouse.down()
    page.mouse.move(800, 560, steps=4)
    page.wait_for_timeout(200)  # or the map would glide on
    page.mouse.up()
    after = page.evaluate(PLACE_OF, ["Not served", "far"])
    assert after[0] < before[0] - 50 and after[1] < before[1] - 20
    assert details(page, "Not served", "far")["Price paid"] == "150"
    page.click(".leaflet-control-zoom-in")
    page.wait_for_function("zoom => map.getZoom() === zoom + 1", arg=zoom)


def test_a_click_gives_details_and_markup_stays_text(opened, plan):
    page = opened(plan, sizes=[(MARKUP, 50)])
    main = details(page, "Main lines", "High Street")
    assert (main["Flow"], main["Size"], main[MARKUP]) == ("30", MARKUP, MARKUP)
    page.click(".leaflet-popup-close-button")
    page.locator(".leaflet-popup").wait_for(state="detached")
    house = details(page, "Served", MARKUP)
    assert (house["Served"], house["Demand"]) == ("yes", "30")
    assert page.evaluate("route.getLayers()[0].getLayers().length") == 4  # it, and three lines
    words = page.inner_text("aside")
    assert "serves 1 of 2 customers" in words and "Proved optimal" in words and MARKUP in words
    assert page.locator("#planted, b").count() == 0
    assert not page.get_by_label("Base map").is_checked()


def test_a_network_without_places_is_laid_out(opened):
    network = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("c", "d", 2)])
    page = opened(solve(network, connect(["a", "c"])))
    assert details(page, "Edges", "Edge 1") == {"From": "b", "To": "c", "Cost": "2"}
    assert "Base map" not in page.inner_text("#map")


def test_a_plan_of_one_node_opens(opened):
    page = opened(solve(Network.from_edges([], nodes=["alone"]), connect(["alone"])))
    assert details(page, "Served", "alone")["Served"] == "yes"


def test_the_file_holds_no_markup_of_the_user_and_links_to_nothing(plan, tmp_path):
    write_solution(file := tmp_path / "plan.html", plan)
    text = file.read_text("utf-8")
    assert "<b>Mill" not in text and text.count("</script>") == 3
    assert not re.search(r"<(script|link|img)[^>]+(src|href)=.https?:", text)


def test_the_extra_is_named_where_it_is_missing(plan, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xstatic.pkg.leaflet", None)
    with pytest.raises(InputError, match=r"dcdsl\[page\]"):
        write_solution(tmp_path / "plan.html", plan)
