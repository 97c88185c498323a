"""Draw the manual's pictures again, into docs/pictures/.

    python docs/make_pictures.py [NAME...]

A name is that of a file in specs/ or examples/, or "tutorial", "budgets" or "page". The last
needs Chromium.
The README's picture is drawn only if its name is given as "heide=FOLDER", with
heide_streets.geojson and heide_buildings.geojson from the tests of oemof/DHNx in that folder.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import geopandas
from PIL import Image

import dcdsl

DOCS = Path(__file__).resolve().parent
SPECS, EXAMPLES = DOCS.parent / "specs", DOCS.parent / "examples"
PLACE_OF_SCHOOL = """() => {
  const school = groups.get("Served").find((mark) => plan.texts[mark.details[0]] === "School");
  const { x, y } = map.latLngToContainerPoint(L.geoJSON(school).getBounds().getCenter());
  return [x + map.getContainer().offsetLeft, y];
}"""


def keep(drawn, name, width):
    """Save a picture with few colours, which makes it several times smaller."""
    picture = Image.open(drawn).convert("RGB")
    picture.thumbnail((width, round(0.85 * width)), Image.Resampling.LANCZOS)
    small = picture.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # Quantizing averages the white of the page with its neighbours.
    small.putpalette([255 if shade > 250 else shade for shade in small.getpalette()])
    small.save(DOCS / "pictures" / f"{name}.png", optimize=True)


def draw_spec(name):
    defined = runpy.run_path(str(SPECS / f"{name}.py"))
    is_large = len(defined["network"].nodes) > 100
    figure = dcdsl.plot(dcdsl.solve(defined["network"], defined["spec"]))
    figure.savefig("drawn.png")
    keep("drawn.png", name, 900 if is_large else 640)


def draw_example(name):
    subprocess.run([sys.executable, EXAMPLES / f"{name}.py", "drawn.png"], check=True)
    keep("drawn.png", name, 640 if name in ("greedy_steps", "new_solver") else 900)


def run_code_of(page):
    text = (DOCS / page).read_text("utf-8")
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)), {})


def draw_budgets():
    run_code_of("budgets.md")
    keep("budget_curve.png", "budget_curve", 640)


def draw_tutorial():
    subprocess.run([sys.executable, EXAMPLES / "make_town.py"], check=True)
    run_code_of("tutorial.md")
    for drawn in Path().glob("*.png"):
        keep(drawn, f"town_{drawn.stem}", 1100)


def draw_page():
    """Run the command of plans.md, and photograph its page after a click on one building."""
    from playwright.sync_api import sync_playwright

    subprocess.run([sys.executable, EXAMPLES / "make_town.py"], check=True)
    [command] = re.findall(r"^\$ (dcdsl .*)", (DOCS / "plans.md").read_text("utf-8"), re.M)
    subprocess.run([sys.executable, "-m", *shlex.split(command)], check=True)
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1400, "height": 730}, offline=True)
        page.goto(Path("plan.html").resolve().as_uri())
        page.mouse.click(*page.evaluate(PLACE_OF_SCHOOL))
        page.wait_for_timeout(1000)
        page.screenshot(path="drawn.png")
    keep("drawn.png", "page", 1400)


def draw_heide(folder):
    """Turn the quarter on its side, to fit the page, and heat it from its largest building."""
    layers = [Path(folder, f"heide_{name}.geojson") for name in ("streets", "buildings")]
    streets, buildings = (geopandas.read_file(layer).to_crs(25832) for layer in layers)
    for layer in streets, buildings:
        layer.geometry = layer.rotate(70, origin=(506_800, 6_005_000))
    plant = buildings.loc[[buildings.area.idxmax()]].assign(name="plant")
    customers = buildings.drop(plant.index)
    network, houses, plants = dcdsl.read_map(streets, customers, plant, service_lines=100, spurs=2)
    plan = dcdsl.solve(network, dcdsl.each(houses).reaches_any(plants))
    title = f"{len(houses)} buildings on {dcdsl.quantities(plan).length:,.0f} m of pipe, "
    title += "proved cheapest" if plan.optimal else f"proved within {plan.gap:.1%} of the cheapest"
    dcdsl.plot(plan, title=title).savefig("drawn.png")
    keep("drawn.png", "heide", 1200)


def main(names):
    specs = sorted(path.stem for path in SPECS.glob("*.py"))
    examples = sorted(p.stem for p in EXAMPLES.glob("*.py") if "[PICTURE]" in p.read_text("utf-8"))
    pages = {"tutorial": draw_tutorial, "budgets": draw_budgets, "page": draw_page}
    for name in names or [*specs, *examples, *pages]:
        folder = os.path.abspath(name.partition("=")[2])
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            if name.startswith("heide="):
                draw_heide(folder)
            elif name in pages:
                pages[name]()
            else:
                (draw_spec if name in specs else draw_example)(name)


if __name__ == "__main__":
    main(sys.argv[1:])
