import pytest

from gridhelm.common.errors import InputError
from gridhelm.controller.site.limit import section_14a_kw
from gridhelm.drivers.fleet import check_devices
from tests.support import battery, grid, make_site

RELAY = {"source": "relay", "device": {"profile": "modbus-input", "url": "tcp://127.0.0.1:1502"}}


def site_with(limit, **tables):
    return make_site(grid=grid(), limit={"dso": {"kind": "import", "source": "http"} | limit}, **tables)


def test_the_formula_of_section_14a():
    assert [section_14a_kw(n) for n in (0, 1, 2, 3, 9, 10)] == [4.2, 4.2, 7.56, 10.5, 19.32, 21.21]


def test_the_formula_counts_only_devices_of_more_than_4_2_kw():
    batteries = {"a": battery(), "b": battery(), "small": battery(max_charge_kw=3)}
    (scope,) = site_with({"kind": "controllable", "default_kw": "14a"}, battery=batteries).limit_scopes
    assert scope.default_kw == 7.56


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"kind": "imports"}, "limit.dso.kind: should be 'import'"),
        ({"default_kw": -1}, "limit.dso.default_kw: should be a power of 0 kW or more"),
        ({"default_kw": "120%"}, "limit.dso.default_kw: should be"),
        ({"default_kw": "60%"}, "limit.dso.default_kw: a share of the PV rating applies only"),
        ({"kind": "export", "on_silence_kw": "60%"}, "limit.dso.on_silence_kw: a share refers to the PV rating"),
        ({"default_kw": "14a"}, 'limit.dso.default_kw: "14a" applies only'),
        (RELAY | {"default_kw": 4.2, "closed_kw": 7}, "limit.dso.default_kw: closing the relay would set 7 kW"),
        ({"source": "mqtt", "topic": "a/#"}, "limit.dso.topic: 'a/#' should be one topic"),
        ({"source": "relay"}, 'limit.dso: source = "relay" needs a device'),
        ({"closed_kw": 1}, 'limit.dso: closed_kw does not apply to source = "http"'),
        (RELAY | {"silence_after": "1min"}, "a relay is silent after the max_age of its device"),
        ({"kind": "generation"}, "limit.dso.kind: the site has no PV or wind"),
        ({"kind": "controllable", "assets": ["car"]}, "limit.dso.assets: the site has no battery or flexible load"),
    ],
)
def test_a_bad_table_is_named_with_key_and_cause(limit, message):
    with pytest.raises(InputError) as caught:
        site_with(limit)
    assert message in str(caught.value)


def test_a_limit_needs_a_name_and_a_grid():
    with pytest.raises(InputError, match=r"each limit needs a name: write \[limit.NAME\]"):
        make_site(grid=grid(), limit={"kind": "import", "source": "http"})
    with pytest.raises(InputError, match=r"limit.dso: an operator's limit needs a \[grid\]"):
        make_site(battery={"store": battery()}, limit={"dso": {"kind": "import", "source": "http"}})


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"profile": "sunspec"}, "limit.dso.device.profile: sunspec describes no limit"),
        ({"options": {"channel": -1}}, "limit.dso.device.options.channel: should be a whole number from 0 to 65535"),
        ({"options": {"input": 1}}, "limit.dso.device.options.input: the profile has no such option"),
    ],
)
def test_a_bad_relay_is_named_with_key_and_cause(device, message):
    with pytest.raises(InputError, match=message):
        check_devices(site_with(RELAY | {"device": RELAY["device"] | device}).all_devices, None)
