"""Fetches irradiance, temperature and wind speed from Open-Meteo."""

from dataclasses import dataclass
from itertools import pairwise

from gridhelm.controller.forecast.providers.curves import Curves, between_instants, named
from gridhelm.controller.forecast.providers.provider import Provider, Request
from gridhelm.controller.forecast.providers.reply import Part

VARIABLES = {
    "ghi": "shortwave_radiation",
    "dni": "direct_normal_irradiance",
    "dhi": "diffuse_radiation",
    "temperature": "temperature_2m",
    "wind_speed": "wind_speed_10m",
}
_RADIATION = ("ghi", "dni", "dhi")
_FACTORS = {"W/m²": 1.0, "°C": 1.0, "m/s": 1.0, "km/h": 1 / 3.6}
_FOR_CUSTOMERS = "https://customer-api.open-meteo.com/v1/forecast"


@dataclass(frozen=True, repr=False)
class OpenMeteoProvider(Provider):
    source = "open-meteo"
    address = "https://api.open-meteo.com/v1/forecast"

    latitude: float
    longitude: float
    days: int

    def requests(self, now: float, token: str | None) -> list[Request]:
        query = {
            "latitude": f"{self.latitude:z.4f}",
            "longitude": f"{self.longitude:z.4f}",
            "hourly": ",".join(VARIABLES.values()),
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            "past_days": "7",
            "forecast_days": str(self.days),
        }
        if token:
            return [Request(self.url or _FOR_CUSTOMERS, query | {"apikey": token})]
        return [Request(self.url or self.address, query)]

    def parse(self, request: Request, body: bytes) -> Curves:
        reply = Part.of(body)
        block = "minutely_15" if "minutely_15" in reply else "hourly"
        columns, units = reply[block], reply[f"{block}_units"]
        times = [_time(given, reply) for given in columns["time"].rows()]
        found = {}
        for quantity, variable in VARIABLES.items():
            if name := next(
                (name for name in (variable, f"{variable}_instant") if _has_values(columns.get(name))), None
            ):
                values = _converted(columns[name], units[name].text())
                if len(values) != len(times):
                    raise ValueError(f"{block}.{name} has {len(values)} values for {len(times)} times")
                if quantity in _RADIATION and name == variable:
                    # Radiation is the mean of the interval that ends at its time.
                    found[quantity] = [(*span, mean) for span, mean in zip(pairwise(times), values[1:], strict=True)]
                else:
                    found[quantity] = between_instants(times, values)
        return named(**found)

    def error_text(self, body: bytes) -> str:
        return Part.of(body)["reason"].text()


def _time(given: Part, reply: Part) -> float:
    # One offset serves the whole reply, even across a change of the clocks.
    return (
        given.instant("Z") - reply["utc_offset_seconds"].seconds() if isinstance(given.value, str) else given.seconds()
    )


def _has_values(column: Part) -> bool:
    # A column of nulls may have no valid unit, and must not cost the other columns.
    return bool(column) and any(row.value is not None for row in column.rows())


def _converted(column: Part, unit: str) -> list[float]:
    if unit not in _FACTORS:
        raise ValueError(f"the unit {unit} is unknown")
    return [row.number() * _FACTORS[unit] for row in column.rows()]
