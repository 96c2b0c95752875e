"""Defines the command `gridhelm check`."""

from gridhelm.commands.options import SeriesFiles, SiteFile


def check(site_file: SiteFile, series_files: SeriesFiles = None) -> None:
    """Validate a site file. With --series, validate those files too."""
    from gridhelm.controller.commissioning.check import advice, check_site

    site = check_site(site_file, series_files or [])
    print(f"{site_file}: ok ({', '.join(site.assets)})")
    for line in advice(site):
        print(f"{site_file}: note: {line}")
