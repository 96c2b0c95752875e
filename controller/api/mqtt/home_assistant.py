"""Builds the document by which Home Assistant discovers the site as one device."""

import math
from importlib.metadata import version
from typing import Any

from gridhelm.controller.api.mqtt.state import Quantity, Sensor, Topics, sensors, slug
from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.snapshot import Mode

_MISSED_STATES, _MIN_EXPIRY_SECONDS = 3, 30


def config_topic(prefix: str, topics: Topics) -> str:
    return f"{prefix}/device/{slug(topics.root)}/config"


def discovery(site: Site, topics: Topics, interval: float) -> dict[str, Any]:
    """Return the discovery document for a state that is published every `interval` seconds.

    Ids derive from the root topic, which no two sites share.
    """
    node, release = slug(topics.root), version("gridhelm")
    expiry = max(math.ceil(_MISSED_STATES * interval), _MIN_EXPIRY_SECONDS)
    return {
        "device": {"identifiers": [node], "name": site.about.name, "model": "gridhelm", "sw_version": release},
        "origin": {"name": "gridhelm", "sw_version": release},
        "state_topic": topics.state,
        "components": {
            sensor.key: _component(sensor, node, topics, expiry) | _traits(site.about.currency)[sensor.quantity]
            for sensor in sensors(site)
        },
    }


def _component(sensor: Sensor, node: str, topics: Topics, expiry: int) -> dict[str, Any]:
    value = f"value_json.get('{sensor.key}')"
    shown = f"({value} * 100) | round(1) if {value} is not none else none" if sensor.quantity == "soc" else value
    return {
        "platform": "sensor",
        "unique_id": f"{node}--{sensor.key}",
        "name": sensor.name,
        "value_template": f"{{{{ {shown} }}}}",
        "expire_after": expiry,
        "availability_mode": "all",
        "availability": [
            {"topic": topics.availability},
            {"topic": topics.state, "value_template": f"{{{{ 'offline' if {value} is none else 'online' }}}}"},
        ],
    }


def _traits(currency: str) -> dict[Quantity, dict[str, Any]]:
    return {
        "power": {"device_class": "power", "state_class": "measurement", "unit_of_measurement": "kW"},
        "energy": {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "kWh"},
        "soc": {"device_class": "battery", "state_class": "measurement", "unit_of_measurement": "%"},
        "price": {"state_class": "measurement", "unit_of_measurement": f"{currency}/kWh"},
        "money": {"device_class": "monetary", "state_class": "total", "unit_of_measurement": currency},
        "mode": {"device_class": "enum", "options": list(map(str, Mode))},
        "count": {"state_class": "measurement"},
        "text": {},
    }
