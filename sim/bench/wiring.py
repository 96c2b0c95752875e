"""Moves a site's devices to loopback, so that a bench never reaches a real device, whatever the site file says."""

import socket
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import quote

from gridhelm.controller.site import Load, Site
from gridhelm.controller.site.asset import Asset
from gridhelm.controller.site.limit import OperatorLimit
from gridhelm.drivers.address import Address, broker_address
from gridhelm.drivers.profiles.registry import MQTT_JSON, SUNSPEC, is_on_broker
from gridhelm.drivers.settings import DeviceSettings, MqttSettings
from gridhelm.sim.devices.serve import LOOPBACK, server_of


def wire_to_loopback(site: Site, *, keep_addresses: bool = True) -> Site:
    """Return the site with its own broker, and a loopback device for every electric asset but critical loads.

    With `keep_addresses`, an address that is on loopback already stays. All others move to free ports.
    """
    free_port = cache(lambda key: _reserved_port())

    def wired(asset: Asset) -> Asset:
        return asset.model_copy(update={"device": _device(asset, keep_addresses, free_port)})

    changes: dict[str, Any] = {}
    for field, value in site:
        if isinstance(value, Asset):
            changes[field] = wired(value)
        elif field == "limits":
            changes[field] = {name: _without_source(limit) for name, limit in value.items()}
        elif isinstance(value, dict):
            changes[field] = {name: wired(asset) for name, asset in value.items()}
    site = site.model_copy(update=changes)
    if site.mqtt and keep_addresses and _is_vacant_loopback(address := broker_address(site.mqtt.url)):
        # The embedded broker takes no login and no TLS.
        return site.model_copy(update={"mqtt": MqttSettings(url=f"mqtt://{address}")})
    if site.mqtt or any(map(is_on_broker, site.devices)):
        return site.model_copy(update={"mqtt": MqttSettings(url=f"mqtt://{LOOPBACK}:{free_port('broker')}")})
    return site


def _without_source(limit: OperatorLimit) -> OperatorLimit:
    """Return a limit with no relay, topic or silence. A bench has no operator, so its default and its column hold."""
    unset = dict.fromkeys(("device", "topic", "on_silence_kw", "silence_after"))
    return limit.model_copy(update={"source": "http", **unset})


def _device(asset: Asset, keep_addresses: bool, free_port: Callable[[str], int]) -> DeviceSettings | None:
    """Return an asset's device on loopback. An asset with none gets a generic one, if the bench needs it."""
    if asset.device:
        return server_of(asset.device_spec(asset.device)).on_loopback(asset.device, keep_addresses, free_port)
    if asset.carrier != "electricity" or (isinstance(asset, Load) and asset.priority == "critical"):
        return None
    generic = DeviceSettings(profile=MQTT_JSON, topic=f"gridhelm-bench/{quote(asset.name, safe='')}")
    # SunSpec controls inverters only, and reads meters.
    if (role := asset.device_spec(generic).role).takes_commands and not role.is_inverter:
        return generic
    return DeviceSettings(profile=SUNSPEC, url=f"tcp://{LOOPBACK}:{free_port(f'asset {asset.name}')}")


def _reserved_port() -> int:
    """Return a free port, left in TIME_WAIT. A server can bind it, but for a minute the system gives it to no other."""
    with socket.create_server((LOOPBACK, 0)) as server, socket.create_connection(server.getsockname()):
        server.accept()[0].close()
        return int(server.getsockname()[1])


def _is_vacant_loopback(address: Address) -> bool:
    """Return whether the address is on loopback and unused. A running broker may have real devices on it."""
    if not address.is_loopback:
        return False
    try:
        socket.create_server(address).close()
    except OSError:
        return False
    return True
