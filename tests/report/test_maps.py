"""Rivers' sizes, the places of names, the static map, plot() and the layers' styles."""

import itertools
import re
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from matplotlib import pyplot

import wrgeo
from tests.basins import CRS, REACHES, TinyBasin, X, Y, four_rights, on
from tests.report.hostile import SCRIPT
from tests.report.test_page import open_report  # noqa: F401
from tests.rivers import rule, run_on_flows, three_rights
from tests.shared_data import DATA, needs_shared
from wrgeo.report.mapping.extent import main_streams
from wrgeo.report.mapping.marks import Marks, Shading
from wrgeo.report.mapping.rivers import Rivers, size_percentiles
from wrgeo.report.mapping.static import static_map

MILE_FT = 5280
CIRCLE_TOP = r"M([\d.-]+) ([\d.-]+)a"
QUOTED = "O'Neil \"]]><b> & [% 1 %] $x^{$"
NO_WATERSHEDS = gpd.GeoDataFrame({"watershed": [], "name": []}, geometry=[], crs=CRS)
# The corners of each name's ink on the screen. A text's own box has leading above and below.
CORNERS = """(texts) => texts.map((text) => {
  const { x, y, width, height } = text.getBBox();
  const [top, bottom] = [y + 0.15 * height, y + 0.85 * height];
  return [[x, top], [x + width, top], [x + width, bottom], [x, bottom]]
    .map((corner) => new DOMPoint(...corner).matrixTransform(text.getScreenCTM()))
    .map((at) => [at.x, at.y]);
})"""


def forks(**columns):
    """The west and east forks are 28,284 feet long, and the stem 30,000."""
    usual = {"reach_id": list(REACHES), "name": ["West", "East", "Stem"]}
    return gpd.GeoDataFrame(usual | columns, geometry=list(REACHES.values()), crs=CRS)


def tangle(seed):
    """Thirty named rivers that wander across one another. The first is by far the largest."""
    random = np.random.default_rng(seed)
    headings = random.uniform(0, 7, (30, 1)) + random.normal(0, 0.3, (30, 40)).cumsum(axis=1)
    steps = 3_000 * np.stack([np.cos(headings), np.sin(headings)], axis=-1)
    lines = shapely.linestrings(random.uniform(0, 1e5, (30, 1, 2)) + steps.cumsum(axis=1))
    names = [f"{'Wm'[at % 2] * random.integers(1, 9)} Creek {at}" for at in range(30)]
    columns = {"name": names, "mean_flow_cfs": np.arange(30, 0, -1.0)}
    return gpd.GeoDataFrame(columns, geometry=lines, crs=CRS)


def parsed(figure):
    return ElementTree.fromstring(figure)


def names_in(figure):
    return [text.text for text in parsed(figure).iter("text") if "name" in text.get("class")]


def overlapping(boxes):
    return [pair for pair in itertools.combinations(boxes, 2) if shapely.intersects(*pair)]


@pytest.fixture(scope="module")
def on_flows(tmp_path_factory):
    basin = three_rights(tmp_path_factory.mktemp("on_flows"))
    basin.watershed_names = [QUOTED, "Stem"]
    return run_on_flows(basin, rules=rule(SCRIPT), market={"availability": [0.34]})


@pytest.fixture
def outcome(tmp_path):
    yield four_rights(tmp_path).build().market(availability=0.5, unit_af=10).solve()
    pyplot.close("all")


@pytest.mark.parametrize(
    ("columns", "has_links", "ranks"),
    [
        ({"mean_flow_cfs": [900, 5, 50]}, True, [3, 1, 2]),
        ({}, True, [1, 1, 2]),
        ({}, False, [1, 1, 1]),
        # The stem drains three times the west fork's length, so it is given about 30 cfs.
        ({"mean_flow_cfs": [10, np.nan, np.nan]}, True, [1, 1, 2]),
        ({"mean_flow_cfs": [10, np.nan, 1000]}, True, [1, 2, 3]),
        ({"mean_flow_cfs": [900, 5, 50], "is_natural": [False, True, True]}, True, [1, 2, 3]),
    ],
)
def test_size_is_flow_or_else_the_length_above(columns, has_links, ranks):
    links = pd.DataFrame({"upstream": ["west", "east"], "downstream": "stem"})
    sizes = size_percentiles(forks(**columns), links if has_links else None)
    assert pd.Series(sizes).rank(method="dense").tolist() == ranks


def test_a_basins_own_river_comes_before_a_greater_one_at_its_edge():
    lengths = {"Great": 2, "Own": 30, "Creek": 40, "": 200}
    lines = [shapely.LineString([(at, 0), (at, km)]) for at, km in enumerate(lengths.values())]
    columns = {"name": list(lengths), "mean_flow_cfs": [100_000, 1_500, 20, 1]}
    rivers = Rivers.of(gpd.GeoDataFrame(columns, geometry=lines))
    assert rivers.ranked_names == ["Own", "Creek", "Great"]
    assert rivers.size_class.tolist() == [4, 3, 2, 0]


@pytest.mark.parametrize("seed", range(4))
def test_a_name_lies_along_its_own_river(seed):
    streams = tangle(seed)
    corner = Marks("Origin", gpd.GeoSeries(shapely.points([(0, 0), (1e5, 0)]), crs=CRS), "red")
    figure = parsed(static_map(NO_WATERSHEDS, streams, [corner], alt="A map."))
    (x0, top), (x1, _) = np.array(
        re.findall(CIRCLE_TOP, ElementTree.tostring(figure, "unicode"))[:2], float
    )
    feet_a_pixel, y0 = 1e5 / (x1 - x0), top + 2.5
    texts = figure.findall(".//g[@class='wide']/text[@transform]")
    assert len(texts) >= 5
    assert (texts[0].text, texts[0].get("class")) == (streams["name"][0], "main-name")
    gaps_px = []
    for text in texts:
        x, y, degrees = map(float, re.findall(r"-?[\d.]+", text.get("transform")))
        along = 15 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        under = np.add([x - x0, y - y0], [-along, 0 * along, along]) * [feet_a_pixel, -feet_a_pixel]
        river = streams.geometry[streams["name"] == text.text].item()
        gaps_px.append(shapely.distance(shapely.points(under), river) / feet_a_pixel)
        assert abs(degrees) <= 90
    # A name that was set across its river would have its ends about 15 pixels off.
    assert np.max(gaps_px, axis=0)[1] < 10
    assert np.mean(gaps_px) < 5


@pytest.mark.parametrize("crs", [CRS, 32610])
def test_the_scale_bar_is_true_in_feet_and_in_metres(crs):
    ten_miles_apart = gpd.GeoSeries(shapely.points([(X, Y), (X + 10 * MILE_FT, Y)]), crs=CRS)
    marks = [Marks("Two", ten_miles_apart.to_crs(crs), "red")]
    figure = static_map(NO_WATERSHEDS.to_crs(crs), forks().to_crs(4326), marks, alt="A map.")
    one, other = np.array(re.findall(CIRCLE_TOP, figure)[:2], float)
    bar_px, miles = re.search(r'v4h([\d.]+)v-4".*?>([\d.]+) miles?<', figure, re.DOTALL).groups()
    assert float(bar_px) / float(miles) == pytest.approx(np.hypot(*other - one) / 10, rel=0.01)


def test_users_text_stays_text_on_a_static_map():
    watersheds = gpd.GeoDataFrame(
        {"watershed": ["1"], "name": [SCRIPT]}, geometry=[on("stem").buffer(4e4)], crs=CRS
    )
    point = gpd.GeoSeries([on("west")], crs=CRS)
    figure = static_map(
        watersheds,
        forks(name=["", None, QUOTED]),
        [Marks(SCRIPT, point, "red", names=["<i>"], tips=[SCRIPT])],
        alt=SCRIPT,
        note=SCRIPT,
        shading=Shading(SCRIPT, [3]),
    )
    tags = {element.tag for element in parsed(figure).iter()}
    assert tags == {
        "figure",
        "style",
        "svg",
        "g",
        "path",
        "title",
        "text",
        "figcaption",
        "b",
        "span",
    }
    assert {QUOTED, "<i>"} <= set(names_in(figure))
    assert parsed(figure).find("svg").get("aria-label") == f"{SCRIPT} Main streams: {QUOTED}."


@pytest.mark.parametrize(
    "streams",
    [
        None,
        forks().iloc[:0],
        forks(name=""),
        forks().iloc[2:],
        forks().set_geometry(
            [None, shapely.LineString(), shapely.LineString([(X, Y), (X, Y)])], crs=CRS
        ),
    ],
)
@pytest.mark.parametrize("close_up", [False, True])
def test_a_map_with_little_on_it_still_draws(streams, close_up):
    marks = [Marks("One", gpd.GeoSeries([on("stem"), None], crs=CRS), "red", amounts=[0, np.nan])]
    figure = static_map(NO_WATERSHEDS, streams, marks, alt="A map.", close_up=close_up)
    width, height = map(float, parsed(figure).find("svg").get("viewBox").split()[2:])
    x, y = map(float, re.search(CIRCLE_TOP, figure).groups())
    assert 0 < x < width <= 560
    assert 0 < y < height <= 440
    assert not re.search(r"\b(nan|inf)\b", figure)


@needs_shared
def test_the_yakima_is_named_on_a_small_map_of_its_watersheds():
    streams = wrgeo.read_streams(DATA / "yakima/yakima_network.gpkg")
    wrias = wrgeo.read_watersheds(DATA / "washington/WR_WAT_WRIA.gdb").to_crs(CRS)
    wrias = wrias[wrias.watershed.isin(["37", "38", "39"])]
    largest = main_streams(streams.reaches, streams.links, wrias)
    figure = static_map(wrias, largest, alt="A map.", size_px=(340, 330))
    assert names_in(figure)[0] == "Yakima River"
    assert {"Naches River", "LOWER YAKIMA"} <= set(names_in(figure))
    assert len(figure) < 30_000


def test_plot_shows_what_is_asked_for(outcome):
    def drawn(show):
        axes = outcome.plot(show=show)
        return axes, {each.get_label(): each for each in axes.collections}

    axes, marks = drawn("shortage")
    assert marks["Short"].get_offsets().tolist() == [[X, Y - 15_000], [X + 16_000, Y + 16_000]]
    assert axes.get_legend().get_title().get_text() == "The largest mark is 40 acre-feet."
    axes, marks = drawn("prices")
    assert [text.get_text() for text in axes.get_legend().texts] == ["$650", "$200"]
    assert marks["$200"].get_offsets().tolist() == [[X - 10_000, Y + 10_000], [X, Y - 15_000]]
    _, marks = drawn("flows")
    assert marks["More water"].get_segments()[0].tolist() == [[X - 20_000, Y + 20_000], [X, Y]]
    assert "Less water" not in marks
    with pytest.raises(wrgeo.InputError, match=r'cannot show "price".*"prices"'):
        outcome.plot(show="price")


@pytest.mark.parametrize("is_panel", [False, True])
def test_a_figure_has_its_title_names_and_scale_with_the_legend_off_the_map(outcome, is_panel):
    given = pyplot.subplots(1, 2, figsize=(9, 6))[1][0] if is_panel else None
    axes = outcome.plot(given, title=QUOTED)
    axes.figure.canvas.draw()
    legend, whole = axes.get_legend().get_window_extent(), axes.figure.bbox
    assert axes.get_title().split() == QUOTED.split()
    assert whole.y0 <= legend.y0 < legend.y1 <= axes.get_window_extent().y0
    *names, scale = sorted((text.get_text() for text in axes.texts), reverse=True)
    assert {"Stem Creek", "West Creek", "East Creek", "FORKS"} <= set(names)
    bar_ft = np.ptp(axes.lines[0].get_xdata())
    assert bar_ft == pytest.approx(float(scale.split()[0]) * MILE_FT, rel=0.001)


def test_a_panels_legend_keeps_off_the_title_below_it(outcome):
    figure, (upper, lower) = pyplot.subplots(2, 2)
    outcome.plot(upper[0])
    lower[0].set_title("Below")
    figure.canvas.draw()
    assert upper[0].get_legend().get_window_extent().y0 > lower[0].title.get_window_extent().y1


def test_figures_that_read_alike_have_one_colour():
    colours, legend = Shading("", [87.9, 88.2, 132]).classes()
    assert [legend[colour] for colour in colours] == ["88", "88", "132"]
    assert len(legend) == 2


def test_a_run_plots_the_chosen_scenario_with_its_gauges_and_rules(on_flows):
    for scenario in on_flows.summary.scenario:
        short_af = on_flows.layer("rights")[f"curtailed_af_{scenario}"]
        legend = on_flows.showing(scenario).plot(show="shortage").get_legend()
        stated = re.findall(r"([\d.]+) acre-feet", legend.get_title().get_text())
        assert sum(map(float, stated)) == pytest.approx(short_af.max(), abs=0.5)
        assert [text.get_text() for text in legend.texts][-2:] == ["Instream rule", "Gauge"]
        legend.figure.canvas.draw()
    pyplot.close("all")


def test_the_layers_start_with_the_leading_scenario(demo):
    rights, leading = demo.layer("rights"), demo.manifest["leading_scenario"]
    figures = ["curtailed_af", "net_af", "price_usd_per_af"]
    first = ["right_id", "document_number", "priority_date", "result", *figures, "scenario"]
    assert list(rights.columns[:8]) == first
    assert set(rights.scenario) == {leading}
    for figure in figures:
        assert rights[figure].equals(rights[f"{figure}_{leading}"])
    net_af = demo.table("parties").query("scenario == @leading and traded_af > 0")
    sellers = set(net_af.right_id[net_af.role == "seller"]) - set(
        net_af.right_id[net_af.role == "buyer"]
    )
    assert sellers <= set(rights.right_id[rights.result.str.endswith("ells water")])
    assert (rights.result == "Not short").equals((rights.curtailed_af == 0) & (rights.net_af == 0))


def assert_styled(path):
    """Every layer has a default style, whose expressions name its columns and draw something."""
    with closing(sqlite3.connect(path)) as database:
        shapes = dict(database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
        styles = pd.read_sql("SELECT * FROM layer_styles WHERE useAsDefault", database)
        assert dict(zip(styles.f_table_name, styles.f_geometry_column, strict=True)) == shapes
        for layer, qml in zip(styles.f_table_name, styles.styleQML, strict=True):
            columns = {row[1] for row in database.execute(f"PRAGMA table_info({layer})")}
            elements = list(ElementTree.fromstring(qml).iter())
            words = " ".join(
                word for each in elements for word in [*each.attrib.values(), each.text or ""]
            )
            assert set(re.findall(r'"(.*?)"', words)) <= columns
            assert {each.get("field") for each in elements if each.tag == "alias"} <= columns
            assert "Neil" not in qml
            assert "script" not in qml
            if layer in ("rights", "streams", "watersheds", "gauges_and_rules"):
                # These tests are also SQL, and each feature must pass just one.
                tests = [each.get("filter") for each in elements if each.tag == "rule"]
                passed = " + ".join(f"({test})" for test in tests if test != "ELSE")
                counts = set(database.execute(f"SELECT {passed} FROM {layer}"))
                assert counts == ({(1,), (None,)} if "ELSE" in tests else {(1,)})
    return set(shapes)


def test_each_layer_has_a_style_of_its_own_columns(on_flows, demo):
    assert {"shortages", "gauges_and_rules"} <= assert_styled(on_flows.folder / "basin.gpkg")
    assert "doubts" in assert_styled(demo.folder / "basin.gpkg")
    assert on_flows.layer("doubts").empty
    assert dict(pyogrio.list_layers(on_flows.folder / "basin.gpkg"))["doubts"] == "Point"
    stations = on_flows.layer("gauges_and_rules").set_index("kind")
    assert stations["name"]["Instream rule"] == SCRIPT
    with pytest.raises(wrgeo.InputError, match='no layer "layer_styles"'):
        on_flows.layer("layer_styles")


@pytest.mark.slow
def test_many_basins_are_styled_and_shaded_by_the_chosen_scenario(tmp_path):
    """A watershed has two rights of 40 acre-feet. Half the water serves one, a quarter neither."""
    basin = TinyBasin(tmp_path).add("1", "west", {"Pasture": 10}).add("2", "west", {"Cherry": 10})
    basin.add("3", "stem", {"Pasture": 10}).add("4", "stem", {"Cherry": 10})
    run = basin.run(
        basin={"each_watershed": True, "extras_for": []}, market={"availability": [0.25, 0.5]}
    )
    assert assert_styled(run.folder / "state.gpkg") == {"watersheds", "rights", "streams"}
    for scenario, short_af in [("u10_a025", "80"), ("u10_a050", "40")]:
        axes = run.showing(scenario).plot(show="shortage")
        assert [text.get_text() for text in axes.get_legend().texts] == [short_af]
        assert "Stem Creek" in [text.get_text() for text in axes.texts]
    pyplot.close("all")
    assert "Stem Creek" in (run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.browser
def test_no_names_collide_or_leave_a_static_map(tmp_path, open_report):  # noqa: F811
    figures = [static_map(NO_WATERSHEDS, tangle(seed), alt="A map.") for seed in range(5)]
    (tmp_path / "report.html").write_text("".join(figures), encoding="utf-8")
    page = open_report(wrgeo.Run(tmp_path, {}, ()))
    for width in (1280, 356):
        page.set_viewport_size({"width": width, "height": 800})
        for figure in page.locator(".static-map > svg").all():
            boxes = shapely.polygons(figure.locator("text:visible").evaluate_all(CORNERS))
            x, y, across, down = (
                figure.bounding_box()[key] for key in ("x", "y", "width", "height")
            )
            assert len(boxes) >= 4
            assert overlapping(boxes) == []
            assert shapely.box(x, y, x + across, y + down).contains(boxes).all()
            assert figure.locator(".main-name:visible").count() == 1


@pytest.mark.browser
def test_the_pages_map_names_rivers_at_any_zoom_and_finds_them(on_flows, open_report):  # noqa: F811
    page = open_report(on_flows, width=390)
    assert page.text_content("#map .main-name") == "Stem Creek"
    assert page.locator("#map .station").count() == 4
    for _ in range(3):
        assert overlapping(shapely.polygons(page.locator("#map .name").evaluate_all(CORNERS))) == []
        # The stem is 30,000 feet long, and runs due south.
        stem_px, bar_px = page.evaluate(
            """["#map .course:not(:has(~ .course))", "#map .scale path"].map((selector) => {
              const path = document.querySelector(selector), { width, height } = path.getBBox();
              return Math.max(width, height) * path.getScreenCTM().a; })"""
        )
        miles = float(page.text_content("#map .scale text").split()[0])
        assert bar_px / stem_px == pytest.approx(miles * MILE_FT / 30_000, rel=0.01)
        page.click("#zoom-in")

    for typed, found in [("west cr", "West Creek"), ("o'neil", f"{QUOTED} (1)"), ("2", "Right 2")]:
        page.fill("#search-id", typed)
        page.press("#search-id", "Enter")
        assert page.text_content("#details h3") == found
        assert page.locator("#map .found").count() == (found == "West Creek")
    page.fill("#search-id", "East Creek")
    page.press("#search-id", "Enter")
    assert page.locator("#details td").all_text_contents()[:2] == [
        "Rights in the market on it",
        "1",
    ]
    assert page.evaluate("window.ran") is None
