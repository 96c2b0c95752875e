"""Spends a small daily quota of requests in daylight, when a new PV forecast is of most use."""

import math

import numpy as np

from gridhelm.controller.forecast.sun import sun_height
from gridhelm.controller.series.times import DAY, HOUR
from gridhelm.controller.site import Site

_MINUTE = 60.0
_BEFORE_SUNRISE = HOUR
_MIN_DAYLIGHT = 4 * HOUR
# The next day may be longer than this one.
_MARGIN = 20 * _MINUTE


def daylight_pause(site: Site, now: float, even_pause: float) -> float:
    """Return the pause that takes the same share of a day's daylight as `even_pause` takes of the whole day.

    Any 24 hours hold one day's daylight, so they hold no more requests than with even pauses. Daylight begins an hour
    before sunrise. Without the site's position, or with almost no daylight, the pause is `even_pause`.
    """
    if site.about.latitude is None or site.about.longitude is None:
        return even_pause
    times = now + np.arange(0.0, DAY, _MINUTE)
    is_light = (sun_height(site, times) > 0) | (sun_height(site, times + _BEFORE_SUNRISE) > 0)
    if (daylight := _MINUTE * is_light.sum()) < _MIN_DAYLIGHT:
        return even_pause
    share = even_pause / DAY
    passed = _MINUTE * np.tile(is_light, 2 * math.ceil(share)).cumsum()
    return _MINUTE * (int(passed.searchsorted(share * (daylight + _MARGIN))) + 1)
