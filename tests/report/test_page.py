from dataclasses import replace
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from stream_dera.report.local_time import offsets
from stream_dera.report.page import render
from stream_dera.summary.figures import Area, Breakdown, Group, MapDepot, MapMove, MapStop, Report, Run, Sizing, Summary
from tests.report.figures import NOON, drawn, neighbourhood, run_serving


def trace(page, name):
    return page.evaluate("name => document.getElementById('map').data.find(trace => trace.name === name)", name)


def click_rider(page, name, index, rider):
    """Points at a marker of the map, reads its label and clicks, as a person would."""
    page.locator("#map").scroll_into_view_if_needed()
    marker = page.locator("#map .scatterlayer .trace").nth(["served", "unserved"].index(name)).locator(".point")
    box = marker.nth(index).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#map .hovertext")).to_contain_text(f"Rider {rider}")
    page.mouse.down()
    page.mouse.up()


def test_a_route_can_be_inspected_from_the_list_and_from_the_map(show):
    page = show(Report("trips.csv", [drawn(run_serving(800))]))
    expect(page.locator("[data-figure=served_share]")).to_contain_text("80.0%")
    expect(page.locator(".chart .scatterlayer")).to_have_count(10)
    assert [len(trace(page, name)["x"]) for name in ("served", "unserved", "route")] == [2, 1, 5]

    page.get_by_role("button", name="Drops off ann").click()
    expect(page.locator("#picked")).to_have_text("Rider ann rode for 4.0 min, with 2 stops on the way.")
    assert len(trace(page, "ride")["x"]) == 4

    click_rider(page, "unserved", 0, "cy")
    expect(page.locator("#picked")).to_contain_text("cy asked at 2026-01-05 12:00:00. No driver could take them")
    expect(page.locator("#stops li")).to_have_count(0)

    click_rider(page, "served", 1, "bob")
    expect(page.locator("#driver")).to_have_value("van")
    expect(page.locator("#stops [aria-pressed=true] span")).to_have_text(["Picks up bob", "Drops off bob"])

    page.get_by_label("Not served").uncheck()
    assert trace(page, "unserved")["visible"] is False


def test_the_map_shows_the_moves_of_idle_cars(show):
    run = replace(drawn(run_serving(800)), moves=[MapMove("town", (50.0, 10.0), (50.01, 10.02))])
    page = show(Report("trips.csv", [run]))
    assert [x is None for x in trace(page, "moves")["x"]] == [False, False, True]
    page.locator("#show-moves").uncheck()
    assert trace(page, "moves")["visible"] is False


def test_regions_are_mapped_apart_and_longitude_180_splits_none(show):
    fiji = neighbourhood("fiji", 180, ("a", "b", "c", "bus"))
    page = show(Report("trips.csv", [drawn(run_serving(800, regions=2), neighbourhood(), fiji)]))
    page.locator("#region").select_option("fiji")
    expect(page.locator("#driver option")).to_have_text(["None", "bus"])
    east = trace(page, "route")["x"]
    assert 2 < max(east) - min(east) < 3


def test_a_comparison_opens_on_the_suggested_run_and_shows_any_other(show):
    runs = [drawn(run_serving(served, f"fleet={cars}")) for cars, served in [(5, 500), (10, 960), (20, 1000)]]
    page = show(Report("trips.csv", runs))
    assert page.evaluate("document.querySelector('.plot').data.map(line => line.y)").count([2, 2, None, 2]) == 3
    served = page.locator("[data-figure=served_share]:visible .figure")
    expect(served).to_have_text("96.0%")
    expect(page.locator("td.best")).to_have_text(["100%"])
    page.get_by_role("button", name="fleet=5").click()
    expect(served).to_have_text("50.0%")
    page.get_by_label("Showing").select_option("fleet=20")
    expect(served).to_have_text("100%")


def test_exact_travel_is_said_first_with_the_tables_own_speed_and_shows_no_kept_share(show):
    run = drawn(run_serving(980, kept_share=1.0, promises_kept=980, table_speed_ratio=0.5))
    page = show(Report("trips.csv", [run]))
    expect(page.locator("main > :first-child")).to_contain_text("Travel was taken as exact")
    expect(page.get_by_role("alert")).to_contain_text("imply 15 km/h, but this run used 30 km/h")
    expect(page.locator("[data-figure=kept_share] .figure")).to_have_text("Not tested")
    expect(page.locator(".chart h3", has_text="Promises")).to_have_count(0)


def test_times_and_the_hours_of_the_unserved_are_local(show):
    areas = [Area("town", (50.0, 10.0), 1, Group(700, 20)), Area("town", (50.009, 10.0), 1, Group(300, 180))]
    breakdown = Breakdown({NOON: Group(600, 0), NOON + 1800: Group(400, 200)}, {2.0: Group(1000, 200)}, areas)
    run = replace(drawn(run_serving(800)), breakdown=breakdown)
    page = show(Report("trips.csv", [run], ZoneInfo("Asia/Kolkata")), timezone_id="America/Lima")
    expect(page.locator("header")).to_contain_text("17:30 to 17:36 Asia/Kolkata")
    expect(page.locator("#stops time").first).to_have_text("17:30:00")
    assert page.evaluate("document.querySelector('.plot').data[0].x[0]") == "2026-01-05 17:30:00"
    rows = ["1.0 km north", "The busiest area", "17:00 to 18:00", "18:00 to 19:00", "2 to 4 km"]
    expect(page.locator(".unserved th")).to_contain_text(rows)
    expect(page.locator(".unserved td.muted")).to_contain_text(["180 of 300", "20 of 700", "0 of 600", "200 of 400"])


def test_a_change_of_the_clocks_is_found_to_the_second():
    changed = 1_774_746_000  # 2026-03-29T01:00:00Z
    assert offsets(ZoneInfo("Europe/Paris"), NOON, changed + 5) == [(0, 3600), (changed, 7200)]


def test_the_map_shows_depots_breaks_and_loads(show):
    run = drawn(run_serving(800))
    start, pickup, *others = run.routes[0].stops
    later = MapStop("break", None, others[-1].place, NOON + 400, 1800), MapStop("end", None, start.place, NOON + 2400)
    stops = [start, replace(pickup, load={"<b>chair": 1}), *others, *later]
    route = replace(run.routes[0], stops=stops, capacity={"<b>chair": 2})
    page = show(Report("trips.csv", [replace(run, routes=[route], depots=[MapDepot("town", start.place)])]))
    said = ["Picks up ann (1 <b>chair)", "Takes a break of 30 minutes", "Can be back at the depot"]
    expect(page.locator("#stops span")).to_contain_text(said)
    expect(page.locator("#picked")).to_contain_text("Beside its seats: 2 <b>chair")
    assert trace(page, "depots")["x"] == trace(page, "route")["x"][:1]


def test_a_sizing_has_its_curve_and_nothing_is_cut_off_at_any_width(show):
    figures = {"travel": "reported", "vehicle_km": 1_234_567, "saved_km": -234_567, "cost_km": 3_456_789}
    figures |= {"qos": 1_234_567, "mean_wait_s": 1234, "kept_share": 0.951, "p90_eta_error_s": 123}
    tried = [(500, 500), (1000, 960), (2000, 1000)]
    runs = [drawn(run_serving(served, f"fleet={cars}", drivers=cars, **figures)) for cars, served in tried]
    page = show(Report("trips.csv", runs, sizing=Sizing(0.95, 1000)))
    expect(page.locator(".answer")).to_have_text("1,000 vehicles for 95%")
    assert page.evaluate("document.getElementById('curve').data.at(-1).y") == [0.5, 0.96, 1]
    outside = """[...document.querySelectorAll('main td, main th')].filter(
        cell => cell.getBoundingClientRect().right > cell.closest('.card').getBoundingClientRect().right + 1).length"""
    for width in (1300, 1190, 900, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(outside) == 0, width


def test_an_empty_run_says_so(show):
    page = show(Report("empty.jsonl", [Run("", {}, Summary(), 60, [], [], [])]))
    expect(page.locator("#empty")).to_contain_text("no ride requests")
    expect(page.locator("#where")).to_be_hidden()
    assert not {"None", "nan", "NaN", "undefined"} & set(page.inner_text("body").split())


def test_users_text_stays_text_and_fits_a_phone(show):
    text = "</script><b>%{x}&amp;<a href=x>é"
    run = drawn(run_serving(800, text), neighbourhood(text, names=[text + end for end in "1234"]), neighbourhood())
    run = replace(run, settings={"regions": {text: {}}}, dead_letter_causes={text + "x" * 500: 1})
    page = show(
        Report(text * 5 + "\udcff", [run, replace(run, label="w" * 300)]), viewport={"width": 360, "height": 700}
    )
    page.locator("#driver").select_option("None")
    click_rider(page, "served", 0, text + "1")
    for part in ("h1", "#run", "#region", "#driver", "#stops", "#picked", ".causes:visible", ".runs", ".finding"):
        expect(page.locator(part)).to_contain_text(text)
    expect(page.locator("b, a[href=x], #map .hovertext a")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_page_stays_small_however_much_is_compared():
    [rider, *_], [route] = neighbourhood()
    run = drawn(run_serving(800))
    run = replace(
        run,
        periods=run.periods * 80,
        riders=[replace(rider, rider_id=f"{number:0256}") for number in range(4000)],
        routes=[replace(route, driver_id=f"{number:0256}", stops=route.stops * 30) for number in range(200)],
    )
    assert len(render(Report("trips.csv", [run] * 64))) < 11_000_000
