"""Validates a site for `gridhelm check`. It contacts no device or provider, and reads no secret."""

from collections.abc import Sequence
from pathlib import Path

from gridhelm.controller.series.site_series import read_series
from gridhelm.controller.service.feeds.feeds import check_feeds
from gridhelm.controller.service.site_file import load_with_devices, site_errors
from gridhelm.controller.site import MAX_IMPORT, Site
from gridhelm.controller.site.feed import Feed


def check_site(site_file: Path, series_files: Sequence[Path]) -> Site:
    """Return the validated site. With no `series_files`, only the files that the site file names are read."""
    site = load_with_devices(site_file)
    with site_errors(site_file):
        check_feeds(site)
    fed = [key for key, source in site.sources.items() if isinstance(source, Feed)]
    read_series(site, *series_files, optional=fed if series_files else site.sources)
    return site


def advice(site: Site) -> list[str]:
    """Return a line for each setting that is valid, but may not do what its author expects."""
    lines = []
    for key, source in site.pushed_limits.items():
        kind = "import" if key == MAX_IMPORT else "export"
        table = f'[limit.NAME] with kind = "{kind}" and source = "{source.source}"'
        if source.default_kw is None:
            rule = "with no default_kw, it is 0 until a value arrives, and the last value holds on after its end"
            lines.append(f"{key}: {rule}; for an operator's limit, give the connection's rating here and add {table}")
        else:
            lines.append(f"{key}: for events, a rule for silence and a log of compliance, use {table}")
    for scope in site.limit_scopes:
        for name in scope.ratings_kw:
            if name in site.renewables and not site.renewables[name].curtailable:
                lines.append(f"{scope.limit.key}: {name} counts towards it, but cannot be curtailed")
            elif site.devices and not site.assets[name].device:
                lines.append(f"{scope.limit.key}: {name} has no device, so the daemon can neither limit nor measure it")
    return lines
