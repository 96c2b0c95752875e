"""The feedback loop, which moves the batteries and the limit on PV and wind until the slack has its reference power.

The slack is whatever takes up the imbalance: the grid, or else the grid-forming battery.
"""

import math
from collections.abc import Mapping

from gridhelm.controller.site import GRID
from gridhelm.controller.supervisor.balance.deadband import Deadband, Trim, noise_margin_kw
from gridhelm.controller.supervisor.balance.fuzzy import FuzzySurfaces
from gridhelm.controller.supervisor.batteries.derating import CHARGE, DISCHARGE, Observation
from gridhelm.controller.supervisor.batteries.loop import BatteryLoop
from gridhelm.controller.supervisor.batteries.rate_test import STEP_SHARE
from gridhelm.controller.supervisor.batteries.tracking import TrackingCheck
from gridhelm.controller.supervisor.batteries.witness import Sample
from gridhelm.controller.supervisor.bounds import PowerBounds, clip, larger, smaller
from gridhelm.controller.supervisor.dispatch import Envelope, dispatch, share_limit
from gridhelm.controller.supervisor.policy import Policy
from gridhelm.controller.supervisor.readings.load_estimator import Estimate, LoadEstimator
from gridhelm.controller.supervisor.snapshot import Tick, total_kw


class BalanceLoop:
    def __init__(self, policy: Policy) -> None:
        self._site = site = policy.site
        self._policy = policy
        self._checks = {
            name: TrackingCheck(each.rated_kw, site.supervisor.period) for name, each in site.batteries.items()
        }
        self._deadband = Deadband(site)
        self._fuzzy = FuzzySurfaces()
        self._estimator = LoadEstimator(site.supervisor.period, noise_margin_kw(site))
        self._estimated: object = None
        self._loops: dict[str, BatteryLoop] = {}
        self._limit_kw: float | None = None
        self._limit_trim = Trim()
        self._is_curtailing = False

    @property
    def not_tracking(self) -> list[str]:
        """The batteries that do not track their set-points."""
        return [name for name, loop in self._loops.items() if not loop.is_tracking]

    @property
    def commanded_kw(self) -> float:
        """The sum of the set-points of the batteries that track them."""
        commanded_kw = 0.0
        for loop in self._loops.values():
            if loop.is_tracking:
                commanded_kw += loop.setpoint_kw
        return commanded_kw

    def reset(self) -> None:
        self._loops, self._estimated, self._limit_kw = {}, None, None

    def impose(self, setpoints: Mapping[str, float]) -> None:
        """Take note of set-points that were sent in place of the loop's own."""
        for name in self._loops.keys() & setpoints.keys():
            self._loops[name].impose(setpoints[name])

    def estimate(self, slack: str | None, batteries: list[str], sources: list[str], tick: Tick) -> Estimate:
        """Return the net load that the slack and these batteries supply together.

        A battery that appears is taken over at the power that it has (bumpless transfer). One that does not track
        its set-point counts as part of the load.
        """
        power, loops = tick.power, self._loops
        if list(loops) != batteries:
            self._loops = {name: loops.get(name) or self._take_over(name, power[name]) for name in batteries}
        source_kw = total_kw(power, sources)
        self._check_batteries(slack, source_kw, tick)
        tracking = {name: loop.deratings for name, loop in self._loops.items() if loop.is_tracking}
        if slack is None:
            return Estimate(sum(power[name] for name in tracking))
        self._deadband.update(power[slack])
        commanded_kw = self.commanded_kw
        if (slack, tracking, sources) != self._estimated:
            self._estimated = slack, tracking, sources
            self._estimator.restart(power[slack], commanded_kw, source_kw)
        return self._estimator.update(power[slack], commanded_kw, source_kw)

    def _take_over(self, name: str, power_kw: float) -> BatteryLoop:
        return BatteryLoop(self._site.batteries[name], self._policy.deratings[name], self._checks[name], power_kw)

    def _check_batteries(self, slack: str | None, source_kw: float, tick: Tick) -> None:
        """Run each battery's tracking check, and keep its derating up to date."""
        power, now, deratings = tick.power, tick.now, self._policy.deratings
        meter_kw, commanded_kw = power[slack] if slack else 0.0, self.commanded_kw
        for name, loop in self._loops.items():
            soc, others_kw = tick.soc[name], commanded_kw - loop.setpoint_kw * loop.is_tracking
            deratings[name].expire(soc, now)
            loop.check_tracking(Sample(now, loop.command_kw, power[name], others_kw, meter_kw, source_kw), soc)
            if loop.is_derated:
                loop.test_rate(power[name], soc, self._room(name, slack, meter_kw))
        if slack in deratings and slack in tick.soc:
            # The grid-forming battery takes no set-point, so only its load can show that a limit is gone.
            derating, direction = deratings[slack], DISCHARGE if meter_kw > 0 else CHARGE
            derating.expire(tick.soc[slack], now)
            if abs(meter_kw) > derating.limit_kw(direction) + STEP_SHARE * self._site.batteries[slack].rated_kw:
                derating.confirm(Observation(direction, tick.soc[slack], math.inf), now)

    def _room(self, name: str, slack: str | None, meter_kw: float) -> tuple[float, float]:
        """Return how far a battery's power may fall, and rise, before the slack passes a limit."""
        if slack is None:
            return 0.0, 0.0
        if slack == GRID:
            battery, limits = self._site.batteries[name], self._policy.limits
            # Curtailed power would soon take the place of an import.
            high_kw = limits.import_kw if battery.grid_charging or self._is_curtailing else 0.0
            low_kw = -limits.export_kw if battery.grid_export else 0.0
        else:
            low_kw, high_kw = self._policy.deratings[slack].safe_range
        return high_kw - meter_kw, meter_kw - low_kw

    def steer_batteries(
        self,
        target_kw: Mapping[str, float],
        bounds: Mapping[str, PowerBounds],
        soc: Mapping[str, float],
        max_steps_kw: tuple[float, float] | None,
    ) -> dict[str, float]:
        """Move each tracking battery towards its target, and return every battery's set-point.

        Together they fall and rise by at most `max_steps_kw`, unless their safe ranges ask for more.
        """
        count = len(self._loops)
        for name, loop in self._loops.items():
            if not loop.is_tracking:
                continue
            before_kw, allowed = loop.command_kw, bounds[name]
            loop.steer(self._fuzzy, target_kw[name], soc[name], allowed, self._deadband.kw / count)
            if max_steps_kw:
                step_kw = clip(loop.command_kw - before_kw, -max_steps_kw[0] / count, max_steps_kw[1] / count)
                if step_kw != loop.command_kw - before_kw:
                    loop.impose(clip(before_kw + step_kw, allowed.safe_low, allowed.safe_high))
        return {name: loop.command_kw for name, loop in self._loops.items()}

    def probe(
        self, envelope: Envelope, bounds: Mapping[str, PowerBounds], net_load_kw: float, power: Mapping[str, float]
    ) -> None:
        """Ask each battery that does not track for a step towards the share that it would have."""
        names = self.not_tracking
        if self._is_curtailing:
            # Curtailment hides the surplus that they would take.
            net_load_kw -= sum(self._site.batteries[name].max_charge_kw for name in names)
        shares = dispatch(envelope, bounds, net_load_kw + sum(power[name] for name in names), 0.0)
        for name in names:
            self._loops[name].probe(shares.power_kw[name], power[name], bounds[name])

    def steer_limits(self, output: Mapping[str, float], headroom_kw: float) -> dict[str, float]:
        """Return the limits on PV and wind. They are in place before the sun comes out.

        This is fuzzy integral control of their sum, `limit += FIS1(e / dead band) * |e|`, where `e` is the output
        plus the headroom less the limit (Luna et al. 2017, section II-B).
        """
        output_kw = sum(output.values())
        target_kw = larger(output_kw + headroom_kw, 0.0)
        if self._limit_kw is None or target_kw == 0:
            self._limit_kw = target_kw
        # Any part of the limit above both the output and the target does nothing, and would only wind up.
        limit_kw = smaller(self._limit_kw, larger(output_kw, target_kw))
        error_kw = target_kw - limit_kw
        self._limit_kw = limit_kw + self._fuzzy.fis1(error_kw / self._deadband.kw) * abs(error_kw)
        self._limit_kw += self._limit_trim.correction(error_kw, self._deadband.kw)
        self._is_curtailing = bool(output) and output_kw >= self._limit_kw - self._deadband.kw
        return share_limit(self._policy.renewable_ratings_kw, output, self._limit_kw)
