"""Defines the times at which a part of a tariff applies."""

from typing import Self

from pydantic import Field, StrictBool, model_validator

from gridhelm.common.tables import Table
from gridhelm.controller.site.clock import EVERY_DAY, EVERY_MONTH, HOLIDAY, DaysOrHolidays, Months, TimeOfDay


class Window(Table):
    """A daily window on the local clock. One that crosses midnight belongs to the day on which it begins."""

    start: TimeOfDay = Field(0, alias="from")
    """The local time at which the window begins."""
    end: TimeOfDay = Field(0, alias="to")
    """The local time at which the window ends. If it equals `from`, the window lasts 24 hours."""
    days: DaysOrHolidays = EVERY_DAY
    """The days of the week on which the window begins. "holidays" adds the public holidays."""
    except_holidays: StrictBool = False
    """Whether the window stays shut on public holidays."""
    months: Months = EVERY_MONTH
    """The months, from 1 to 12, in which the window applies."""

    @model_validator(mode="after")
    def _holidays_agree(self) -> Self:
        if self.except_holidays and HOLIDAY in self.days:
            raise ValueError('except_holidays contradicts the "holidays" in days; remove one of them')
        return self

    @property
    def needs_holidays(self) -> bool:
        return self.except_holidays or HOLIDAY in self.days
