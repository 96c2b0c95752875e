"""Defines the tables that do not describe an asset: `[site]`, `[planner]`, `[supervisor]` and `[http]`."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, model_validator

from gridhelm.common.secrets import Secret
from gridhelm.common.tables import Fraction, NonNegative, Positive, PositiveSeconds, Table, format_duration
from gridhelm.controller.site.column import checked_by


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise ValueError(f'{name!r} is not a valid time zone; write it like "Europe/Berlin"') from error


def split_address(text: str) -> tuple[str, int]:
    """Return the host and the port of an address in the form "HOST:PORT"."""
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f'{text!r} is not a valid address; write it like "127.0.0.1:8470"')
    return host.strip("[]"), int(port)


def _check_host(text: str) -> None:
    if not re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(:\d{1,5})?", text, re.ASCII):
        raise ValueError(f'{text!r} is not a valid host name; write "NAME" or "NAME:PORT", like "ems.example.org"')


def split_region(text: str) -> tuple[str, str | None]:
    """Return the country and the subdivision of a region such as "DE-BY", as the `holidays` library spells them."""
    # A site without holidays does not pay for the library's memory.
    import holidays
    from holidays.registry import COUNTRIES

    # `list_supported_countries` would load every country, which takes 11 MB more.
    countries = {alias: names[1] for names in COUNTRIES.values() for alias in names[1:]}
    given, dash, part = text.strip().upper().replace("_", "-").partition("-")
    if (country := countries.get(given)) is None:
        choices = ", ".join(sorted(set(countries.values())))
        raise ValueError(f'{text!r} is not a known country; write it like "DE" or "DE-BY", with one of {choices}')
    if not dash:
        return country, None
    subdivisions = {name.upper(): name for name in holidays.country_holidays(country).subdivisions}
    if part not in subdivisions:
        choices = ", ".join([country, *(f"{country}-{name}" for name in subdivisions.values())])
        raise ValueError(f"{text!r} is not a known subdivision; write one of {choices}")
    return country, subdivisions[part]


class About(Table):
    """The `[site]` table has the general facts about the site."""

    name: str = "site"
    """The name of the site, as shown in reports and used in MQTT topics."""
    timezone: Annotated[str, checked_by(_check_zone)] = "UTC"
    """The time zone, such as "Europe/Berlin". It applies to tariffs, to times without an offset, and to display."""
    currency: str = "EUR"
    """The currency of all prices and costs. It is a label: gridhelm does not convert currencies."""
    latitude: Annotated[float, Field(strict=True, ge=-90, le=90)] | None = None
    """The latitude in degrees north, for the position of the sun and for weather forecasts."""
    longitude: Annotated[float, Field(strict=True, ge=-180, le=180)] | None = None
    """The longitude in degrees east, for the position of the sun and for weather forecasts."""
    holidays: Annotated[str, checked_by(split_region)] | None = None
    """The country or subdivision whose public holidays apply, such as "DE", "DE-BY" or "US-CA"."""
    emission_cost_per_kg: dict[str, NonNegative] = {}
    """The cost of emitting one kg of each substance, such as `{ co2 = 0.08 }`."""

    def emission_cost(self, kg_by_substance: Mapping[str, float]) -> float:
        """Return the total cost of these emissions. A substance that has no price costs nothing."""
        return sum(kg * self.emission_cost_per_kg.get(substance, 0.0) for substance, kg in kg_by_substance.items())


class SpinningReserve(Table):
    """The spinning reserve is spare power that running generators and batteries keep while there is no grid.

    The required reserve is the sum of the three parts.
    """

    kw: NonNegative = 0.0
    """The constant part of the reserve."""
    share_of_load: Fraction = 0.0
    """The part of the reserve that is proportional to the load, from 0 to 1."""
    share_of_renewables: Fraction = 0.0
    """The part of the reserve that is proportional to the PV and wind power, from 0 to 1."""


class PlannerSettings(Table):
    """The `[planner]` table sets up the rolling-horizon optimisation."""

    step: PositiveSeconds = 900.0
    """The length of one step of a plan."""
    horizon: PositiveSeconds = 86400.0
    """How far ahead the daemon plans."""
    replan: PositiveSeconds = 3600.0
    """The time between two regular plans."""
    time_limit: PositiveSeconds = 30.0
    """The maximum time for solving one plan. After it, the best plan found so far is used."""
    gap: Fraction = 0.005
    """The relative optimality gap: the solver may stop when it is within this share of the minimum cost."""
    lost_load_cost_per_kwh: Positive | None = None
    """The value of lost load: the penalty for each kWh of critical load that is not served.

    The default is the largest of 10, 100 times the most expensive supply, and 10 times the demand charge on one kWh in
    one interval.
    """
    scenarios: Annotated[int, Field(strict=True, ge=1, le=200)] = 24
    """The number of scenarios of load and generation that a plan hedges over. With 1, it uses a single forecast."""
    soc_levels: Annotated[int, Field(strict=True, ge=2, le=2001)] = 101
    """The number of levels into which the `dp` solver divides the state of charge."""
    spinning_reserve: SpinningReserve | None = None
    """The spare power that is kept while there is no grid."""

    @model_validator(mode="after")
    def _horizon_is_longest(self) -> Self:
        if self.horizon < max(self.step, self.replan):
            raise ValueError(f"horizon ({format_duration(self.horizon)}) must be at least as long as step and replan")
        return self


class SupervisorSettings(Table):
    """The `[supervisor]` table sets up the real-time control loop."""

    period: PositiveSeconds = 1.0
    """The time between two ticks of the control loop."""
    tracking: Literal["economic", "grid"] = "economic"
    """How the batteries respond when load or generation differs from the forecast.

    With "economic", they take the difference if that costs less than using the grid. With "grid", they hold the grid
    power at its planned value.
    """
    deadband_kw: NonNegative | None = None
    """The dead band: the supervisor does not correct an error in grid power that is smaller than this.

    The default is 0.5% of the rated power of the batteries and the curtailable sources together.
    """


class HttpSettings(Table):
    """The `[http]` table sets up the status page and the HTTP API."""

    listen: Annotated[str, checked_by(split_address)] = "127.0.0.1:8470"
    """The address on which the daemon listens, in the form "HOST:PORT"."""
    token: Secret | None = None
    """The secret that a request must send as a bearer token to change anything. Without it, the API is read-only."""
    hosts: tuple[Annotated[str, checked_by(_check_host)], ...] = ()
    """Further host names under which browsers may reach the daemon, for example through a proxy."""
