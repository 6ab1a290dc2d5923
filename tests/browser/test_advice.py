"""What to measure next and what to do, on the Risk page."""

from playwright.sync_api import expect

from cpa_app.session.links import to_fragment
from tests.browser.test_accessibility import CUT_OFF, PHONE, violations
from tests.browser.test_risk import choose, download
from tests.helpers.several_species import chlorine_main


def test_the_answers_show_only_beside_their_own_question_and_a_dose_can_be_applied(page, tmp_path):
    page.goto("/risk" + to_fragment(chlorine_main().to_dict()))
    ranking, dose = (page.locator(f"#risk-{name}-sentence") for name in ("ranking", "dose"))
    expect(page.locator("#risk-sentence")).to_contain_text("below 0.6 mg/L")
    page.get_by_role("button", name="Rank the inputs").click()
    expect(ranking).to_contain_text("At the consumer (1,200 m), the source accounts for")
    expect(page.locator("#risk-ranking-chart .errorbar")).to_have_count(2)
    choose(page, "#risk-location", "600 m")
    expect(page.locator("#risk-ranking-answer")).to_contain_text("Ranking them for 600 m")
    choose(page, "#risk-location", "Consumer")
    expect(ranking).to_be_visible()

    expect(page.get_by_label("Upper limit")).to_have_attribute("placeholder", "4 mg/L")
    page.get_by_role("button", name="Find the level").click()
    expect(dose).to_contain_text("The lowest dose that will do")
    page.get_by_role("radio", name="At least once").click()
    expect(dose).to_be_hidden()
    page.get_by_role("radio", name="Each reading").click()
    expect(dose).to_be_visible()
    report = download(page, "Report", tmp_path).read_text(encoding="utf-8")
    for text in ("The lowest dose", "the source accounts for", 'alt="What should I do?"'):
        assert text in report

    page.set_viewport_size(PHONE)
    page.wait_for_function("document.getAnimations().length === 0")
    assert violations(page) + page.evaluate(CUT_OFF) == []

    expect(page.locator("#run-state")).to_have_attribute("data-state", "current")
    before = page.locator("#risk-sentence").inner_text()
    page.get_by_role("button", name="Apply to the case").click()
    expect(page.locator("#risk-dose-applied-text")).to_contain_text("now at 1.3")
    expect(page.locator("#risk-sentence")).not_to_have_text(before)
    expect(ranking).to_be_hidden()
    expect(dose).to_be_hidden()
    page.locator("#risk-dose-undo").click()
    expect(page.locator("#risk-sentence")).to_have_text(before)
    expect(dose).to_be_visible()
