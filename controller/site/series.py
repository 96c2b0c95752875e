"""Defines the forms in which a site file gives a time series: a number, a column, a feed or a tariff."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from gridhelm.common.tables import NonNegative, Number, Table
from gridhelm.controller.site import feed
from gridhelm.controller.site.column import Column
from gridhelm.controller.site.forms import one_of, series_form
from gridhelm.controller.site.price import Composed, Counted
from gridhelm.controller.site.time_of_use import TimeOfUse


class Outage(Table):
    """One planned outage of the grid."""

    start: datetime = Field(alias="from")
    """The date and time at which the outage begins. Without a UTC offset, it is in the site's time zone."""
    end: datetime = Field(alias="to")
    """The date and time at which the outage ends. Without a UTC offset, it is in the site's time zone."""

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("give a UTC offset in both from and to, or in neither")
        if self.end <= self.start:
            raise ValueError("to must be later than from")
        return self


@dataclass(frozen=True)
class Outages:
    """A series that is 0 during the planned outages, and 1 at other times."""

    planned: tuple[Outage, ...]


Series = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[Column, Tag("<column>")]
    | Annotated[feed.OpenMeteo, Tag("<open meteo>")]
    | Annotated[feed.ForecastSolar, Tag("<forecast solar>")]
    | Annotated[feed.Solcast, Tag("<solcast>")]
    | Annotated[feed.MqttFeed, Tag("<mqtt>")]
    | Annotated[feed.HttpFeed, Tag("<http>")],
    Discriminator(series_form),
    one_of("open-meteo", "forecast-solar", "solcast", "mqtt", "http"),
]
Limit = Annotated[
    Annotated[NonNegative, Tag("<number>")]
    | Annotated[Column, Tag("<column>")]
    | Annotated[feed.MqttLimit, Tag("<mqtt>")]
    | Annotated[feed.HttpLimit, Tag("<http>")],
    Discriminator(series_form),
    one_of("mqtt", "http"),
]
Source = float | Column | TimeOfUse | Composed | Counted | Outages
