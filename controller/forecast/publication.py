"""Says how much of a price or an external forecast had been published at a given time."""

import math
from datetime import tzinfo

from gridhelm.controller.series.times import DAY, utc_offset
from gridhelm.controller.site.column import Column, zone_named
from gridhelm.controller.site.series import Source


def published_until(source: Source | None, now: float, site_zone: tzinfo) -> float:
    """Return the end of the latest daily issue of a series, or infinity if it has no `published_at`."""
    if not isinstance(source, Column) or source.published_at is None:
        return math.inf
    zone = zone_named(source.published_timezone) if source.published_timezone else site_zone
    offset = utc_offset(now, zone)
    day = (now + offset - source.published_at) // DAY
    local_end = day * DAY + (source.published_at + source.published_ahead if source.published_ahead else 2 * DAY)
    return local_end - utc_offset(local_end - offset, zone)
