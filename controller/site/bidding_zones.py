"""Looks up Europe's day-ahead bidding zones: their Energy Identification Codes (EIC), and their names at Nord Pool."""

import difflib
import re

_CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IE-SEM": "10Y1001A1001A59C",
    "IT-CALA": "10Y1001C--00096J",
    "IT-CNOR": "10Y1001A1001A70O",
    "IT-CSUD": "10Y1001A1001A71M",
    "IT-NORD": "10Y1001A1001A73I",
    "IT-SARD": "10Y1001A1001A74G",
    "IT-SICI": "10Y1001A1001A75E",
    "IT-SUD": "10Y1001A1001A788",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "ME": "10YCS-CG-TSO---S",
    "MK": "10YMK-MEPSO----8",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
_ALIASES = {"DE": "DE-LU", "LU": "DE-LU", "IE": "IE-SEM"}
NORD_POOL_AREAS = (
    *("AT", "BE", "BG", "DK1", "DK2", "EE", "FI", "FR", "GER", "LT", "LV", "NL"),
    *("NO1", "NO2", "NO3", "NO4", "NO5", "PL", "SE1", "SE2", "SE3", "SE4", "SYS", "TEL"),
)
_AT_NORD_POOL = {"DE-LU": "GER", "RO": "TEL"}


def nord_pool_area(area: str) -> str:
    """Return Nord Pool's name for a bidding zone that is given by any of its names or by its EIC code.

    An unknown name is kept, because Nord Pool adds areas.
    """
    name = area.upper().replace("_", "-")
    zone = next((zone for zone, code in _CODES.items() if code == name), _ALIASES.get(name, name))
    known = _AT_NORD_POOL.get(zone, zone.replace("-", ""))
    return known if known in NORD_POOL_AREAS else area.upper()


def eic_code(area: str) -> str:
    """Return the EIC code of a bidding zone that is given by its short name or by its code."""
    name = area.strip().upper().replace("_", "-")
    if re.fullmatch(r"\d\dY[A-Z0-9-]{13}", name):
        return name
    if code := _CODES.get(_ALIASES.get(name, name)):
        return code
    nearest = difflib.get_close_matches(name, _CODES, n=1, cutoff=0)[0]
    raise ValueError(f"{area!r} is not a known bidding zone; the nearest is {nearest}, or write the zone's EIC code")
