"""A user's journey through the case editor and the Simulate page."""

import re

from playwright.sync_api import expect

from cpa_app.session.links import to_fragment
from cpa_core.scenario.files import load_example, load_scenario
from cpa_core.store import ByteCache

HEATMAP = "document.querySelector('.player-plot').data[0]"


def visit(page, address="/"):
    page.goto(address)
    expect_state(page, "current")
    expect(page.locator(".player-plot .hm image")).to_be_visible()


def link_to(changes):
    return "/" + to_fragment(load_example("paper").replace(changes).to_dict())


def expect_state(page, state):
    expect(page.locator("#run-state")).to_have_attribute("data-state", state)


def expect_mean(page, value, tolerance):
    page.wait_for_function(
        """([value, tolerance]) => {
            const text = document.querySelector("#simulate-headlines .stat-value")?.textContent;
            return Math.abs(parseFloat(text) - value) <= tolerance;
        }""",
        arg=[value, tolerance],
    )


def box(page, label):
    return page.get_by_label(label, exact=True)


def choose(page, option, label=None):
    if label:
        box(page, label).click()
    page.get_by_role("option" if label else "radio", name=option).click()


def unfold(page, section):
    page.locator(f"#section-{section} > summary").click()


def test_opens_on_the_papers_case_and_plays_without_the_server(page):
    visit(page)
    # The wall is full by then, so the consumer gets the source's mean.
    expect_mean(page, 0.05 * 0.5 + 0.15 * 0.7 + 0.8 * 0.9, 0.005)
    plot, clock = page.locator(".player-plot"), page.locator(".player output")
    expect(plot.locator(".annotation")).to_have_count(7)
    expect(plot).to_contain_text("Adsorbed (mg/m²)")
    expect(clock).to_have_text("1 h 50 min")  # The front is halfway down the main.
    expect(page.locator("#run-words")).to_contain_text("Computed by the automaton")
    expect(page.locator("#run-check")).to_contain_text("Agrees with Monte Carlo")

    requests = []
    page.on("request", lambda request: request.method == "POST" and requests.append(request.url))
    page.get_by_role("button", name="Play").click()
    expect(clock).to_have_text(re.compile(r"^([3-9]|1\d) h"))
    page.get_by_role("button", name="Pause").click()
    page.get_by_role("slider", name="Time").press("Home")
    expect(clock).to_have_text("0 h")
    assert requests == []

    # At the start all but the tank are certainly clean: their corner class holds it all.
    page.wait_for_function(f"{HEATMAP}.hoverinfo === 'text'")
    assert page.evaluate(f"{HEATMAP}.z.flat().filter(p => p > 0.5)") == [1] * 6
    area = plot.locator(".nsewdrag")
    area.hover(position={"x": 3, "y": area.bounding_box()["height"] - 3})
    expect(plot.locator(".hovertext")).to_contain_text(
        re.compile(r"Dissolved: 0 to .*Probability: 100%")
    )
    choose(page, "Log")
    expect(plot.locator(".colorbar")).to_contain_text("0.0001%")
    expect(clock).to_have_text("0 h")


def test_plots_follow_the_source_and_a_mistake_loses_nothing(page):
    visit(page)
    jobs = []
    ordered = re.compile(r'"output":"run-outcome.*"scenario"')
    page.on("request", lambda request: jobs.extend(ordered.findall(request.post_data or "")))
    box(page, "Weight of class 3").fill("0.95")
    expect_mean(page, (0.95 * 0.5 + 0.15 * 0.7 + 0.8 * 0.9) / 1.9, 0.005)
    assert jobs == []

    box(page, "Duration").fill("30 hourz")
    duration = page.locator(".field", has=box(page, "Duration"))
    expect(duration.get_by_role("alert")).to_contain_text('"hourz" is not a known unit.')
    expect(page.locator("#run-badge")).to_have_text("Out of date")
    page.reload()
    expect(duration.get_by_role("alert")).to_contain_text("hourz")
    expect(box(page, "Weight of class 3")).to_have_value("0.95")
    unfold(page, "run")
    page.get_by_role("button", name="Show the field").click()
    expect(box(page, "Duration")).to_be_focused()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.type("30 h")
    expect(page.locator(".player output")).to_have_text("30 h")
    expect_state(page, "current")


def test_the_papers_path_from_resolution_to_overlay_comes_with_a_warning(page):
    visit(page)
    choose(page, "The paper's scheme")
    expect(page.locator("#simulate-computation")).to_contain_text("5 × 5")
    expect(page.locator("#run-warning")).to_contain_text("switch to the plug-flow scheme")
    expect(page.locator("#run-warning")).to_be_visible()
    page.get_by_text("Resolution, pattern size and more").click()
    box(page, "Classes of dissolved").fill("5")
    box(page, "Classes of adsorbed").fill("15")
    expect(page.locator("#simulate-computation")).to_contain_text("5 × 15")
    page.get_by_role("group", name="Pattern size").get_by_role("radio", name="2").click()
    expect(page.locator("#simulate-computation")).to_contain_text("pattern size 2")
    box(page, "Weight of class 5").fill("0.3")
    expect(page.locator("#run-name")).to_contain_text("edited")
    expect_state(page, "current")

    circles, water = "document.querySelector('.player-plot').data[1]", "path[data-index='20']"
    choose(page, "Steady state")
    expect(page.locator("#simulate-caption")).to_contain_text("runs in their steady state")
    page.wait_for_function(f"{circles}?.name === 'Monte Carlo'")
    steady, full = page.evaluate(f"{circles}.x"), page.locator(water).get_attribute("style")
    page.get_by_role("slider", name="Time").press("Home")
    assert page.evaluate(f"{circles}.x") == steady
    expect(page.locator(water)).not_to_have_attribute("style", full)
    choose(page, "This frame")
    # At the start each of the six clean locations has one class, and the tank the source's three.
    page.wait_for_function(f"{circles}.x.length < {len(steady)}")
    assert 9 <= page.locator(".player-plot .scatterlayer .point").count() <= 11
    page.get_by_role("button", name="Play").click()
    page.wait_for_function(f"{circles}.x.length >= {len(steady) - 2}")

    box(page, "Classes of dissolved").fill("900")
    box(page, "Classes of adsorbed").fill("900")
    expect(page.locator("#section-method .field-error:not(:empty)")).to_contain_text("limit")
    expect_state(page, "stale")


def test_a_long_main_plays_from_monte_carlo_while_it_sharpens(page):
    long = {"pipe.length": "20 km", "pipe.report_every": "5 km", "run.duration": "120 days"}
    page.goto(link_to(long | {"source.mean_hold": "1 day", "run.report_every": "12 h"}))
    expect(page.locator("#run-badge")).to_have_text("Sharpening…")
    expect(page.locator(".player-plot .hm image")).to_be_visible()
    box(page, "Duration").fill("10 days")
    expect(page.locator(".player output")).to_have_text("240 h")
    expect_state(page, "current")
    expect(page.locator("#run-words")).to_contain_text(re.compile("Monte Carlo.*too long"))


def test_a_result_that_left_the_cache_comes_back_through_a_job(serve, new_page, new_cache_folder):
    with serve(CPA_CACHE_DIR=str(cache := new_cache_folder())) as origin:
        page, cleared, misses = new_page(base_url=origin), [], []

        def lose_the_result_once(route):
            sent = route.request.post_data or ""
            if not cleared and '"stage":0' in sent and '"0.7 mg/L"' in sent:
                cleared.append(ByteCache(cache / "results", 10**9).clear())
            misses.extend(re.findall(r'"changedPropIds":[^]]*run-missed', sent))
            route.continue_()

        page.route("**/_dash-update-component*", lose_the_result_once)
        page.goto("/risk" + link_to({"risk.limit": "0.7 mg/L", "run.duration": "6 h"})[1:])
        expect(page.locator("#risk-sentence")).to_contain_text("at least once")
        expect_state(page, "current")
        assert cleared
        assert misses
        page.goto("about:blank")


def test_a_build_can_be_cancelled_and_run_again(page):
    visit(page)
    unfold(page, "main")
    polls = []
    # Holding back the answers keeps the job on screen, however fast the machine is.
    page.route(re.compile(r"[?&]job="), lambda route: polls.append(route))
    box(page, "Diameter").fill("230 mm")
    page.locator("#run-cancel").click()
    expect(page.locator("#run-job")).to_contain_text("Cancelled")
    expect(page.locator("#run-badge")).to_have_text("Out of date")
    page.unroute_all()
    page.locator("#run-again").click()
    expect(page.locator("#simulate-sketch")).to_contain_text("230 mm")
    expect_state(page, "current")


def test_a_case_travels_as_a_file_and_as_a_link(page, new_page, server, tmp_path):
    name = "<img src=x onerror=alert(1)> & co"
    visit(page)
    choose(page, "Chlorine residual", "Worked example")
    expect(page.locator("#simulate-sketch")).to_contain_text("21,000 ft")
    unfold(page, "about")
    box(page, "Case name").fill(name)
    page.get_by_role("button", name="Add a timed event").click()
    expect(box(page, "From")).to_have_value("6 h")
    expect(page.locator("#run-name")).to_have_text(name)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save file").click()
    saved = load_scenario(download.value.path())
    assert (saved.name, len(saved.source.events), saved.risk.limit) == (name, 1, 0.2)
    page.get_by_role("button", name="Copy link").click()
    expect(page.locator("#case-copied")).to_have_text("It is copied.")

    other = new_page()
    visit(other, page.locator("#case-link").evaluate("link => link.href"))
    expect(other.locator("#run-name")).to_have_text(name)
    box(other, "Duration").fill("12 h")
    expect(other.locator(".player output")).to_have_text("12 h")
    other.reload()
    expect(box(other, "Duration")).to_have_value("12 h")
    assert other.url == f"{server}/"

    file = tmp_path / "from notepad.toml"
    file.write_bytes(saved.replace({"run.duration": "9 h"}).to_toml().encode("utf-16"))
    with other.expect_file_chooser() as chooser:
        other.get_by_role("button", name="Open file").click()
    chooser.value.set_files(file)
    expect(box(other, "Duration")).to_have_value("9 h")
    other.get_by_role("button", name="Undo").click()
    expect(box(other, "Duration")).to_have_value("12 h")
    other.evaluate("location.hash = '#case=1.cut'")
    expect(other.locator("#case-message")).to_contain_text("your case is unchanged")
    expect(box(page, "Duration")).to_have_value("72 h")


def test_tabs_keep_their_own_cases_across_pages(page, server):
    visit(page, link_to({"run.duration": "5 h"}))
    tab = page.context.new_page()
    visit(tab, server)
    expect(box(tab, "Duration")).to_have_value("24 h")
    page.get_by_role("link", name="Local functions").click()
    expect(page.locator("#editor")).to_be_hidden()
    page.get_by_role("link", name="Simulate").click()
    expect(page.locator(".player output")).to_have_text("5 h")
    expect(page.get_by_role("link", name="Simulate")).to_have_attribute("aria-current", "page")


def test_a_tablet_fits_the_page_and_every_control_has_a_name(page):
    page.set_viewport_size({"width": 800, "height": 1000})
    changes = {"pipe.report_every": "25 m", "run.duration": "6 h", "automaton.pattern_size": 2}
    visit(page, link_to(changes))
    choose(page, "125 m", "Locations")
    expect(page.locator(".player-plot .annotation")).to_have_text(["125 m"])
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Edit case").click()
    page.locator("#editor details").evaluate_all("folds => folds.forEach(fold => fold.open = true)")
    expect(box(page, "Length")).to_be_visible()
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
    tree = page.locator("#shell").aria_snapshot()
    assert 'textbox "Threshold"' in tree
    assert re.findall(r'- (?:textbox|button|slider)(?! ").*', tree) == []
