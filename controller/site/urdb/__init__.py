"""Reads a tariff from OpenEI's Utility Rate Database (URDB) as keys of the `[grid]` table."""

from gridhelm.controller.site.urdb.grid_keys import with_tariff_files
from gridhelm.controller.site.urdb.tariff import Tariff

__all__ = ["Tariff", "with_tariff_files"]
