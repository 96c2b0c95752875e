"""Keeps a copy of the last site file that ran, with its own profiles, for when the file itself is broken."""

import contextlib
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridhelm.common.errors import InputError
from gridhelm.common.files import replace_file
from gridhelm.common.tables import read_toml
from gridhelm.controller.site import Site
from gridhelm.controller.site.site import parse_site
from gridhelm.controller.store.folder import unique_name
from gridhelm.drivers.settings import is_profile_path

log = logging.getLogger(__name__)


class LastGood:
    """The copy of one site file in a state folder. With no folder there is no copy."""

    def __init__(self, site_file: Path, state_folder: Path | None) -> None:
        self._site_file = site_file
        self._folder = state_folder.absolute() / "last-good" if state_folder else None

    def read_originals(self, site: Site) -> dict[Path, bytes]:
        """Return the content of the files that `site` was just loaded from, with the site file last."""
        profiles = [Path(spec.settings.profile) for spec in site.all_devices if is_profile_path(spec.settings.profile)]
        try:
            return {path: path.read_bytes() for path in (*profiles, self._site_file)} if self._folder else {}
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from error

    def differs_from(self, originals: Mapping[Path, bytes]) -> bool:
        try:
            return any(self._copy_of(path).read_bytes() != content for path, content in originals.items())
        except OSError:
            return True

    def save(self, originals: Mapping[Path, bytes]) -> None:
        """Replace the copy, unless it is the same already. This waits for the disk."""
        if not (self._folder and self.differs_from(originals)):
            return
        try:
            self._folder.mkdir(exist_ok=True)
            for path, content in originals.items():
                replace_file(self._copy_of(path), content)
        except OSError as error:
            log.warning("no copy of %s can be kept in %s: %s", self._site_file, self._folder, error.strerror)
            # An older site must not pass for the last one. A disk that refuses this too has been reported above.
            with contextlib.suppress(OSError):
                self._copy_of(self._site_file).unlink()

    def load(self) -> Site | None:
        """Return the site of the copy, or None if there is no valid one. Its other files are those of the original."""
        if not self._folder:
            return None
        try:
            copy = self._copy_of(self._site_file)
            return parse_site(self._with_copied_profiles(read_toml(copy)), self._site_file) if copy.exists() else None
        except (InputError, OSError) as error:
            log.warning("the last good copy of %s cannot be used: %s", self._site_file, error)
            return None

    def _copy_of(self, path: Path) -> Path:
        assert self._folder
        return self._folder / f"{unique_name(path.absolute())}.toml"

    def _with_copied_profiles(self, table: Mapping[str, Any]) -> dict[str, Any]:
        result = {key: self._with_copied_profiles(v) if isinstance(v, dict) else v for key, v in table.items()}
        device = result.get("device")
        if isinstance(device, dict) and isinstance(profile := device.get("profile"), str) and is_profile_path(profile):
            device["profile"] = str(self._copy_of(self._site_file.parent / profile))
        return result
