"""From an .inp and an .msx file to a result with an uncertain constant."""

from playwright.sync_api import expect

from tests.browser.test_accessibility import CUT_OFF, PHONE, violations
from tests.helpers.small_msx import MSX
from tests.helpers.small_network import NETWORK


def test_an_msx_file_opens_with_its_network_and_a_constant_is_made_uncertain(page):
    page.goto("/")
    # Neither name says what the file is.
    files = {"iron.txt": MSX.encode("utf-16"), "small.txt": NETWORK.encode()}
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open a network").click()
    chooser.value.set_files(
        [{"name": name, "mimeType": "text/plain", "buffer": data} for name, data in files.items()]
    )
    expect(page.locator("#case-message")).to_contain_text('Opened "small.txt" with "iron.txt"')

    page.get_by_role("button", name="Make Kb uncertain").click()
    median = page.get_by_role("group", name="Kb").get_by_label("Median")
    expect(median).to_have_value("0.2")
    expect(median).to_be_focused()
    expect(page.locator("#case-summary-chemistry")).to_have_text("iron.txt · 1 uncertain")
    state = page.locator("#run-state")
    expect(state).to_have_attribute("data-state", "current")
    expect(state).to_contain_text("Monte Carlo")
    expect(page.locator(".map-legend")).to_contain_text("CL2")

    page.set_viewport_size(PHONE)
    page.locator("#editor-toggle").click()
    page.wait_for_function("document.getAnimations().length === 0")
    assert violations(page) + page.evaluate(CUT_OFF) == []
