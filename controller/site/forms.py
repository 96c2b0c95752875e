"""Tells which form a value of the site file has, where a key takes several."""

from typing import Any

from pydantic import BeforeValidator

from gridhelm.controller.site import feed
from gridhelm.controller.site.column import Column


def one_of(*sources: str) -> BeforeValidator:
    """Return a validator that accepts only feeds from these sources, and reads a plain text as a column name."""

    def check(given: Any) -> Any:
        if (source := feed.source_of(given)) is not None and source not in sources:
            raise ValueError(f"{source!r} is not a valid source for this key; write one of {', '.join(sources)}")
        return {"column": given} if isinstance(given, str) else given

    return BeforeValidator(check)


def series_form(given: Any) -> str:
    if source := feed.source_of(given):
        return f"<{source.replace('-', ' ')}>"
    return "<column>" if isinstance(given, dict | Column) else "<number>"
