import pytest
from playwright.sync_api import expect

from dashboards.addresses import segment
from dashboards.views import WhatIf
from tests.browser import chromium, draw_charts, watched_page
from tests.dashboards.stand_in import MARKUP, NOW, StandIn, recommendation, serving
from tests.keyboard import walk_by_tab
from twin.analysis.results import Analysis

LINE = f"hall/{MARKUP}"
HOME = f"/lines/{segment(LINE)}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def backend():
    return StandIn(LINE, middle=MARKUP)


@pytest.fixture
def page(browser, backend):
    with serving(backend) as address, watched_page(browser, address) as page:
        yield page


def test_every_view_shows_markup_as_text_and_fits_a_tablet(page):
    page.set_viewport_size({"width": 800, "height": 1100})
    page.goto("/")
    expect(page.locator("article")).to_contain_text("3 below the target of 50")
    page.get_by_role("link", name=LINE).click()
    expect(page.locator(".station.bottleneck h3")).to_have_text(MARKUP)
    expect(page.locator(".station.bottleneck .state")).to_contain_text("Down 10 min")
    expect(page.locator(".arrows path")).to_have_count(2)
    page.get_by_role("link", name="All data").click()
    expect(page.get_by_text("999 parts in")).to_be_visible()
    for view, charts in (("Line", 1), ("Recommendations", 0), ("What if", 0), ("Twin", 4)):
        page.get_by_label("Views of this line").get_by_role("link", name=view).click()
        expect(page.locator("header [aria-current]")).to_contain_text(view)
        page.wait_for_load_state()
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert draw_charts(page) == charts
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 800


def test_very_long_names_do_not_widen_the_page(browser):
    name = "x" * 300
    with serving(StandIn(name, middle=name)) as address, watched_page(browser, address) as page:
        page.set_viewport_size({"width": 800, "height": 1100})
        views = ("", "/recommendations", "/what-if", "/twin")
        for path in ("/", *(f"/lines/{name}{view}" for view in views)):
            page.goto(path)
            assert page.evaluate("document.documentElement.scrollWidth") == 800, path


def test_the_line_follows_the_plant_without_reloading(page, backend):
    page.goto(HOME)
    draw_charts(page)
    backend.change(LINE, rate_per_hour=61.0, levels={"rack": 1})
    expect(page.locator(".tiles")).to_contain_text("Meets the target")
    expect(page.locator(".level").first).to_have_text("1 of 5")
    expect(page.locator("#fan")).to_contain_text("Target")
    found = backend.analysis(LINE)
    backend.analyses[LINE] = found.replace(time=NOW + 60, forecast=found.forecast.replace(target=None))
    expect(page.locator("#fan")).not_to_contain_text("Target")
    backend.change(LINE, stale=True, age=7200.0)
    expect(page.get_by_text("This line has gone quiet.")).to_be_visible()


def test_recommendations_are_accepted_applied_and_dismissed(page, backend):
    backend.advice[LINE].append(recommendation(LINE, "cells-1", kind="cells"))
    page.goto(f"{HOME}/recommendations")
    buffers, cells = page.locator("#recommendation-buffers-1"), page.locator("#recommendation-cells-1")
    walk_by_tab(page)
    buffers.get_by_role("button", name="Accept").click()
    expect(buffers).to_contain_text("Accepted")
    buffers.get_by_role("button", name="Mark applied").click()
    page.get_by_role("button", name="Cancel").click()
    assert backend.recommendations(LINE)[0].status == "accepted"
    buffers.get_by_role("button", name="Mark applied").click()
    page.get_by_role("button", name="Yes, it is applied").click()
    expect(buffers).to_contain_text("Too early to tell")
    cells.get_by_role("button", name="Dismiss").click()
    walk_by_tab(page)
    page.get_by_label("Why will it not be done?").fill(MARKUP)
    page.keyboard.press("Enter")
    page.get_by_text("Earlier recommendations").click()
    expect(page.locator("#earlier small")).to_have_text(MARKUP)
    assert [each.status for each in backend.recommendations(LINE)] == ["applied", "dismissed"]
    page.get_by_role("button", name="Run now: Floor layout").click()
    expect(page.get_by_text("Working on it")).to_be_visible()
    expect(page.locator("#earlier small")).to_be_visible()


def test_what_if_sends_only_what_was_changed_and_keeps_what_was_typed(page, backend):
    page.goto(f"{HOME}/what-if")
    page.get_by_label(f"Repair time of {MARKUP}").fill("2.5")
    page.get_by_label("Slots of rack").fill("0")
    page.get_by_label("Cycle time of saw").fill("40")
    page.get_by_label("Machines of washer").fill("2")
    backend.change(LINE, open_recommendations=7)
    expect(page.locator(".count")).to_have_text("7")
    page.get_by_role("button", name="Simulate").click()
    expect(page.get_by_role("status")).to_contain_text("2.5 more parts an hour (5.0%)")
    expect(page.get_by_role("status")).to_contain_text("the next 8 working hours give 15 more.")
    changes = WhatIf(
        repairs={MARKUP: 150}, capacities={"rack": 0}, cycles={"saw": 40}, machines={"washer": 2}
    )
    assert backend.asked == [changes]


def test_a_line_that_is_still_being_learned_says_what_is_missing(page, backend):
    backend.change(LINE, missing=("Only 3 parts have finished.",), bottleneck=None, rate_per_hour=None)
    for found in (None, Analysis(time=NOW, events=3)):
        backend.analyses[LINE] = found
        for view in ("", "/twin", "/what-if"):
            page.goto(HOME + view)
            expect(page.get_by_text("Only 3 parts have finished.")).to_be_visible()


def test_with_no_data_it_says_how_to_send_some_and_notices_the_first_line(page, backend):
    views, backend.views = backend.views, {}
    page.goto("/")
    expect(page.locator("pre").first).to_contain_text("mosquitto_pub -h 127.0.0.1 -p 1884")
    backend.views = views
    expect(page.get_by_role("link", name=LINE)).to_be_visible()
    expect(page.locator("pre")).to_have_count(0)


def test_an_order_is_corrected_by_keyboard(page, backend):
    page.goto(f"{HOME}/orders")
    for button in ("Close order", "Correct order"):
        page.keyboard.press("Escape")
        page.get_by_role("button", name=button).press("Enter")
        walk_by_tab(page)
    with page.expect_response(lambda response: response.request.method == "POST"):
        page.get_by_label("Good parts made").fill("12")
        page.keyboard.press("Enter")
    assert backend.asked[-1][1].done == 12


def test_messages_that_gave_no_event_are_shown_by_topic(page, backend):
    counters = {"messages_without_events": 1200.0}
    backend.state = backend.state.replace(counters=counters, unread_topics={MARKUP: 1200})
    page.goto("/")
    page.get_by_text("1,200 messages gave no event").click()
    expect(page.locator("#unread tbody th")).to_have_text([MARKUP])


def test_a_refusal_and_a_lost_service_are_both_shown(browser, backend):
    with serving(backend) as address, watched_page(browser, address, expected=["409", "net::ERR"]) as page:
        page.goto(f"{HOME}/recommendations")
        page.get_by_role("button", name="Mark applied").click()
        backend.decide(LINE, "buffers-1", "dismiss", "someone else was quicker")
        page.get_by_role("button", name="Yes, it is applied").click()
        expect(page.locator("#refused")).to_contain_text("is dismissed")
        page.context.set_offline(True)
        expect(page.locator("#offline")).to_contain_text("does not answer")
        page.context.set_offline(False)
        expect(page.locator("#offline")).to_be_hidden()


def test_signing_in_leads_to_the_page_that_was_asked_for(browser, backend):
    with serving(backend, "the token") as address, watched_page(browser, address, expected=["401"]) as page:
        page.goto(f"{HOME}/recommendations")
        for token in ("a guess", "the token"):
            expect(page.locator("body")).not_to_contain_text("hall/")
            walk_by_tab(page)
            page.get_by_label("Access token").fill(token)
            with page.expect_navigation():
                page.get_by_role("button", name="Sign in").click()
        page.get_by_role("button", name="Accept").click()
        expect(page.locator("article")).to_contain_text("Accepted")


def test_a_form_on_another_site_is_refused(browser, backend):
    with serving(backend) as address, browser.new_page() as page:
        action = f"{address}/api{HOME}/recommendations/buffers-1/accept"
        page.set_content(f'<form method="post" action="{action}"><button>Send</button></form>')
        with page.expect_response(action) as answer:
            page.get_by_role("button").click()
        assert answer.value.status == 403
    assert backend.recommendations(LINE)[0].status == "open"
