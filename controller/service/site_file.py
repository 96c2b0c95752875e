"""Loads a site file with its devices, and names that file in errors."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from gridhelm.common.errors import InputError
from gridhelm.controller.site import Site, load_site
from gridhelm.drivers.profiles import check_devices


def load_with_devices(path: Path) -> Site:
    """Return the site, after checking its devices against their profiles."""
    site = load_site(path)
    with site_errors(path):
        check_devices(site.all_devices, site.mqtt)
    return site


@contextlib.contextmanager
def site_errors(path: Path) -> Iterator[None]:
    """Put the site file's path before each line of an `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from error
