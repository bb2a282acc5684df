"""The page in Chromium. `make test-browser` runs this file, and `make test` does not."""

import math

import numpy as np
import pytest

from beam_submod.report.worth import Scope
from tests.report.browser import Browser
from tests.report.examples import page, panel, worth

AWKWARD = [
    "</script><script>window.ran = 1</script>",
    "<!--<script>",
    "<img src=x onerror='window.ran = 1'>",
    "a\u2028b\u2029c\0d",
    "\\\ud800 and \udfff",
    "__proto__",
    "constructor",
    '$data ${script} &amp; "',
]


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.problems() == []


@pytest.fixture(scope="module")
def many_keys():
    return page(*(panel(key=f"shop {i}", seen=10 + i % 1234) for i in range(3000)))


def test_one_panel_shows_its_result_and_loads_nothing(browser):
    browser.open(page(panel(notes=["A note."])))
    assert browser.texts("h2") == ["Whole input"]
    assert browser.texts("#headline") == ["7.89 over all rows, against 5 for a uniform sample"]
    assert browser.texts("#share") == ["At least 78% of the optimum, with 99% confidence"]
    assert not browser.texts("#noise")
    details = " ".join(browser.texts("details p"))
    assert "99% confidence" in details and "guaranteed 40%" in details and "value 8.5" in details
    assert browser.texts(".bars b") == ["7.89", "5", "10"]
    assert browser.texts("#picks tr:nth-child(2) td") == ["2", "0.5", "row 1"]
    assert browser.texts("li") == ["A note."]
    assert len(browser.heard("Network.requestWillBeSent")) == 1


def test_the_maximum_gives_no_percentage_and_a_weak_lead_is_called_noise(browser):
    scope = Scope("the reference rows", 10.0)
    weak = worth(scope=scope, random=7.85, value_error=0.05, lead_error=0.03)
    browser.open(page(panel(key="a", worth=weak), panel(key="b")))
    assert browser.texts("#headline")[0].startswith("7.89 over the reference rows, against 7.85")
    assert browser.texts("#noise")[0].endswith("the lead is within its noise")
    assert "%" not in browser.evaluate("document.querySelector('#panel .card').innerText")
    assert browser.texts(".bars span")[-1] == "Maximum"
    assert browser.texts("#key-list .number") == ["", "≥ 78%"]


def test_awkward_text_stays_text(browser):
    panels = [
        panel(1, key=text, window=text, notes=[text], records=[{t: t for t in AWKWARD}])
        for text in AWKWARD
    ]
    browser.open(
        page(
            *panels,
            title="</title>" + AWKWARD[0],
            settings={text: text for text in AWKWARD},
            reject_examples=[{"file": text, "row": 2**64 + 1, "reason": text} for text in AWKWARD],
            unkeyed_rejects=dict.fromkeys(AWKWARD, 1),
        )
    )
    assert browser.evaluate("document.title") == "</title>" + AWKWARD[0]
    assert sorted(browser.texts(".name")) == sorted(AWKWARD)
    for selector in ("#picks bdi", "#settings dt", "#settings dd", "#rejects td:first-child"):
        assert browser.texts(selector) == AWKWARD
    assert browser.texts("#panel th")[2:] == AWKWARD
    assert browser.texts("#rejects td.number")[0] == "18446744073709551617"
    assert browser.evaluate("[window.ran, document.images.length]") == [None, 0]


def test_the_policy_stops_a_script_that_is_not_the_pages_own(chromium):
    chromium.open(page(panel()).replace("<header>", "<script>window.ran = 1</script><header>"))
    assert chromium.evaluate("window.ran") is None
    assert "Content Security Policy" in str(chromium.problems())


def test_hovering_links_points_and_rows(browser):
    browser.open(page(panel(8)))
    browser.hover(".pick[data-pick='6'] circle")
    assert browser.texts(".marked bdi") == ["row 6"]
    browser.hover("#picks tr:nth-child(2)")
    assert browser.texts(".marked bdi") == ["row 1"]
    point = browser.centre(".pick[data-pick='1'] circle")
    assert browser.centre(".ring") == pytest.approx(point, abs=0.5)
    assert "pick 2: gain 0.5, total 1.5" in browser.texts("#gains text")


def test_each_pick_is_named_and_weighed_even_under_another(browser):
    xy = np.array([[0.0, 0], [1, 0], [1, 0]])
    browser.open(page(panel(weights=[1, 2000, 7], picks_xy=xy)))
    assert browser.texts("#picks tr:nth-child(2) td") == ["2", "0.5", "2,000", "row 1"]
    browser.hover(".pick[data-pick='2'] circle")
    assert browser.texts("#pick-label") == ["pick 2 · row 1 · stands for 2,000 rows"]
    browser.click(".pick[data-pick='2'] circle")
    assert browser.texts("#pick-label") == ["pick 3 · row 2 · stands for 7 rows"]


def test_a_very_large_k_lists_the_first_picks_and_charts_all(browser):
    text = page(panel(200_000, seen=2_000_000), k=None)
    assert len(text) < 4_000_000
    browser.open(text)
    assert "Is k = 200,000 enough?" in browser.texts("h3")
    assert browser.texts(".picks-table > p")[0].startswith("The first 5,000 of 200,000 picks")
    browser.hover("#gains")
    assert any(text.startswith("pick 8") for text in browser.texts("#gains text"))
    assert browser.texts("#pick-label") == [""]


def test_points_are_drawn_where_they_lie(browser):
    xy = np.array([[-2.0, 1], [2, 1], [-1, 3]])
    browser.open(page(panel(picks_xy=xy, sample_xy=np.empty((0, 2)))))
    a, b, c = (browser.centre(f".pick[data-pick='{i}'] circle") for i in range(3))
    unit = (b["x"] - a["x"]) / 4
    assert unit > 50
    assert (c["x"] - a["x"], a["y"] - c["y"]) == pytest.approx((unit, 2 * unit), abs=0.5)


def test_the_keyboard_reaches_the_last_of_thousands_of_picks(browser):
    browser.open(page(panel(2500), k=2500))
    browser.press("Tab", "Tab", "End", "ArrowUp")
    assert browser.texts(".marked bdi") == ["row 2498"]
    assert len(browser.texts("#picks tr")) == 100


def test_thousands_of_keys_can_be_searched(browser, many_keys):
    browser.open(many_keys)
    assert browser.evaluate("document.querySelectorAll('*').length") < 1000
    browser.press("Tab")
    browser.write("SHOP 299")
    assert browser.texts(".name")[:3] == ["shop 299", "shop 1299", "shop 2299"]
    browser.press("Enter", "ArrowDown")
    assert browser.texts("h2") == ["shop 1299"]
    browser.click("#search")
    browser.write("nowhere")
    browser.press("Enter")
    assert browser.texts("#key-pager span") == ["No matches"]


def test_thousands_of_keys_can_be_sorted_paged_and_linked(browser, many_keys):
    browser.open(many_keys, fragment="#panel-2500")
    assert browser.texts("h2") == browser.texts("[aria-selected=true] .name") == ["shop 2500"]
    browser.click("#reverse")
    browser.click("#key-pager button:last-child")
    browser.click("[role=option]")
    assert browser.texts("h2") == ["shop 2899"]
    assert browser.evaluate("location.hash") == "#panel-2899"
    browser.click("#reverse")
    browser.evaluate("document.getElementById('sort').focus()")
    browser.press("ArrowDown")
    assert browser.texts(".name")[:2] == ["shop 1233", "shop 2467"]


@pytest.mark.parametrize(
    "subject",
    [
        panel(0, worth=worth(value=0.0, random=0.0, bound=0.0)),
        panel(0, worth=worth(value=0.0, bound=None), sample_xy=np.empty((0, 2))),
        panel(worth=worth(value=None)),
        panel(worth=worth(value=-2.0, random=-5.0), gains=[1.0, -1.0, -2.0]),
        panel(worth=worth(bound=math.inf, random=None), gains=[math.nan, 0.0, 0.0]),
        panel(1, worth=worth(bound=None), picks_xy=np.zeros((1, 2)), sample_xy=np.zeros((9, 2))),
    ],
)
def test_odd_results_are_drawn_without_a_claim(browser, subject):
    browser.open(page(subject))
    assert browser.texts("#headline") and not browser.texts("#share")
    assert "NaN" not in browser.evaluate("document.getElementById('panel').innerHTML")


def test_rejects_are_counted_with_and_without_a_key(browser):
    subject = panel(seen=10, rejected=2, reject_reasons={"NaN in x": 2})
    browser.open(page(subject, unkeyed_rejects={"broken line": 5}))
    assert browser.texts("#totals") == ["15 rows · 3 picked · 7 rejected"]
    assert browser.texts("#panel .reasons > *") == ["NaN in x", "2"]
    assert browser.texts("#rejects dd") == ["5", "2", "5"]
    browser.open(page(unkeyed_rejects={f"reason {i}": 1 for i in range(50)}))
    assert browser.texts("#panel h3") == ["Nothing to show"]
    assert browser.texts("#rejects dl > *")[-2:] == ["30 other reasons", "30"]


def test_wide_records_are_shortened_and_fit_a_phone(browser):
    record = {"text": "x" * 5000, "vector": [0.5] * 768} | {f"c{i}": i for i in range(100)}
    panels = [panel(1, key=letter * 500, records=[record]) for letter in "ab"]
    browser.open(page(*panels, settings={"input": "y" * 500}), width=360)
    assert browser.texts(".cut") == ["… 5,000 characters in all", "… 768 items in all"]
    assert browser.texts(".picks-table > p")[0].startswith("62 more columns not shown")
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(("scheme", "is_light"), [("light", True), ("dark", False)])
def test_colours_follow_the_readers_scheme(browser, scheme, is_light):
    browser.open(page(panel()), scheme=scheme)
    red = browser.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]")
    assert (int(red) > 128) == is_light
