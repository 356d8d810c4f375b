from dataclasses import replace

from playwright.sync_api import expect

from stream_dera.report.page import render
from stream_dera.summary.figures import MapMove, Report, Run, Summary
from tests.report.figures import drawn, neighbourhood, run_serving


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
    expect(page.locator(".chart .scatterlayer")).to_have_count(12)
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
