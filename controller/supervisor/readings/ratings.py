"""The ratings of a site's sources, and the error of their meters. The thresholds of the checks are shares of these."""

from gridhelm.controller.site import Site

METERING_ERROR = 0.03
"""Two sound meters may differ by this share of the power."""


def source_ratings_kw(site: Site) -> dict[str, float]:
    """Return the rating of each PV array, wind turbine and generator."""
    ratings_kw = {name: source.rated_kw for name, source in site.renewables.items()}
    return ratings_kw | {name: generator.max_kw for name, generator in site.generators.items()}
