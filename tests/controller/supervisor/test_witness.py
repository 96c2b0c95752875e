"""The meter as a witness of a battery whose own register is slow."""

from gridhelm.controller.supervisor.batteries import witness


def verdict(asked_kw, meter_kw, source_kw):
    rows = zip(asked_kw, meter_kw, source_kw, strict=True)
    samples = [witness.Sample(now, asked, 0.2, 0.0, meter, source) for now, (asked, meter, source) in enumerate(rows)]
    return witness.testimony(samples, 33, 14)


def test_a_meter_that_does_not_answer_a_step_shows_a_deaf_battery():
    assert verdict([0.2] * 37 + [2.0] * 25, [0.5] * 62, [1.1] * 62) is witness.Testimony.IGNORES


def test_a_slow_meter_condemns_no_battery_whose_set_point_swings_both_ways():
    """A cloud takes 0.7 kW, the battery makes up for it, and a test steps it back. The meter samples every 10 s."""
    asked_kw = [0.2] * 20 + [-0.3] * 10 + [0.2] * 7 + [0.9] * 9 + [-0.3] * 16
    meter_kw, source_kw = [0.0] * 29 + [0.5] * 20 + [1.0] * 13, [1.1] * 36 + [0.4] * 26
    assert verdict(asked_kw, meter_kw, source_kw) is not witness.Testimony.IGNORES
