import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from gridhelm.controller.site import IMPORT_PRICE
from gridhelm.sim.backtest.backtest import backtest
from gridhelm.sim.backtest.figures import monthly_costs, self_sufficiency
from gridhelm.sim.reports.backtest.answer import answer, cautions
from gridhelm.sim.reports.backtest.page import backtest_page
from gridhelm.sim.reports.backtest.tables import bill_rows
from gridhelm.sim.reports.backtest.text import summary
from gridhelm.sim.reports.output import write_output
from tests.browser.chromium import start_chromium
from tests.support import battery, grid, make_series, make_site

NAME = "</script><img src=x><b>"


@pytest.fixture(scope="module")
def forty_days():
    """From 02:00 on 2 June, local time. In turn: 3 kW of PV and no load, then a load of 4 kW."""
    site = make_site(
        site={"name": NAME, "currency": "<u>", "timezone": "Europe/Berlin"},
        grid=grid(import_price=0.5),
        battery={NAME: battery(capacity_kwh=2)},
        pv={"roof": {"rated_kw": 3}},
        load={"house": {}},
    )
    return backtest(site, make_series({"roof": [3, 0] * 480, "house": [0, 4] * 480}), strategies=["none", "rule"])


def test_months_are_local_and_export_is_no_self_sufficiency(forty_days):
    site, rule, none = forty_days.site, forty_days.strategies["rule"], forty_days.strategies["none"]
    assert monthly_costs(site, rule) == pytest.approx({"Jun 2025": 29 * 12 - 1, "Jul 2025": 11 * 12 + 1})
    assert (self_sufficiency(site, rule), self_sufficiency(site, none)) == pytest.approx((0.5, 0))


def test_a_loss_and_unserved_load_are_not_hidden():
    site = make_site(
        site={"currency": "EUR"},
        grid=grid(import_price="price", max_import_kw=1),
        battery={"store": battery(soc_initial=0.1, wear_cost_per_kwh=3)},
        load={"house": {}},
    )
    result = backtest(site, make_series({IMPORT_PRICE: [1], "house": [3]}), strategies=["rule", "none"])
    assert answer(result)[0].endswith("rule costs 3.00 EUR more than no battery.")
    assert "1.0 kWh with rule, and 2.0 kWh with none" in next(cautions(result))


def test_equal_bills_are_given_once():
    site = make_site(site={"currency": "EUR"}, grid=grid(import_price=0.5), load={"house": {}})
    result = backtest(site, make_series({"house": [2, 4]}), strategies=["rule", "none"])
    assert answer(result)[1] == "The bill is 3.00 EUR either way."


def with_one_hour_in_store(prices):
    site = make_site(
        grid=grid(import_price="price"),
        battery={"store": battery(capacity_kwh=2, soc_initial=1)},
        load={"house": {"series": 2}},
    )
    return backtest(site, make_series({IMPORT_PRICE: prices}), strategies=["rule", "none", "perfect"])


def test_a_bill_below_that_of_perfect_foresight_is_explained_and_wins_no_share():
    """Both spend the store in the dear hour, and only perfect buys it back: at 3, above the mean price of 2."""
    site = make_site(
        grid=grid(import_price="price"), battery={"store": battery(capacity_kwh=2, soc_initial=1)}, load={"house": {}}
    )
    series = make_series({IMPORT_PRICE: [0, 0, 5, 3], "house": [0, 0, 2, 2]})
    result = backtest(site, series, strategies=["rule", "none", "perfect"])
    _, bills, adjusted, *_, from_none = bill_rows(result)
    assert (bills[1:], adjusted[1:]) == (["6.00", "16.00", "12.00"], ["10.00", "16.00", "12.00"])
    assert from_none[1:] == ["\N{EN DASH}", "0%", "100%"]
    assert "perfect foresight" not in " ".join(answer(result))
    for shown in (summary(result), backtest_page(result)):
        assert "The adjusted bill is lower with rule than with perfect" in shown


@pytest.mark.parametrize(("dear", "is_shared_out"), [(1.01, False), (1.1, True)])
def test_a_tiny_gap_is_not_shared_out(dear, is_shared_out):
    """The rule pays 2 * dear + 2, and twice the mean price for the store. Perfect pays 2 + 4 with the refill."""
    result = with_one_hour_in_store([1, dear, 1])
    assert ("gap won:" in summary(result)) == is_shared_out


def test_no_battery_has_no_share_of_the_way_from_the_rule():
    result = with_one_hour_in_store([1, 5, 1])
    _, bills, adjusted, _, from_rule, _, from_none = bill_rows(result)
    # The rule ends without its 2 kWh, at a mean price of 7 / 3.
    assert (bills[1:], adjusted[1:]) == (["12.00", "14.00", "6.00"], ["16.67", "14.00", "6.00"])
    assert (from_rule[1:], from_none[1:]) == (["0%", "\N{EN DASH}", "100%"], ["-33%", "0%", "100%"])
    assert "bill is lower" not in summary(result)


@pytest.mark.needs("chromium", "chromedriver")
def test_the_page_answers_first_keeps_names_as_text_and_zooms_to_every_step(forty_days, tmp_path):
    write_output(tmp_path / "report.html", backtest_page(forty_days))
    with start_chromium(tmp_path / "profile") as browser:

        def grid_kw():
            return set(browser.execute_script("return document.getElementById('dispatch').data[0].y"))

        browser.get((tmp_path / "report.html").as_uri())
        wait = WebDriverWait(browser, 60)
        wait.until(lambda _: NAME in browser.find_element(By.ID, "dispatch").text)
        assert NAME in browser.find_element(By.TAG_NAME, "h1").text
        headline = browser.find_element(By.CLASS_NAME, "headline").text
        assert headline == "Over 40 days, rule saves 480.00 <u> (50.0%) against no battery."
        assert not browser.find_elements(By.CSS_SELECTOR, "img, b, u")
        assert grid_kw() == {0.5}
        browser.find_element(By.XPATH, "//button[.='Week']").click()
        wait.until(lambda _: grid_kw() == {-1, 2})
        Select(browser.find_element(By.ID, "strategy")).select_by_value("none")
        wait.until(lambda _: grid_kw() == {-3, 4})
        assert browser.execute_script("return performance.getEntriesByType('resource')") == []
        assert browser.get_log("browser") == []
