"""Rule 2, keep critical load supplied: on an island whose supply is in doubt, shed load and start generators.

Supply is in doubt in four cases. The sources' ratings fall short of the critical load. Whatever forms the island is
measured beyond its bounds. The bus is dead. Or the battery that forms the island cannot be read.
"""

from gridhelm.controller.site import Site
from gridhelm.controller.supervisor.bounds import clip
from gridhelm.controller.supervisor.generators.loop import GeneratorLoop
from gridhelm.controller.supervisor.loads.loop import LoadLoop
from gridhelm.controller.supervisor.protection.surplus import MIN_STEP, RAMP_SECONDS, RESPONSE_SECONDS
from gridhelm.controller.supervisor.readings.island import Island
from gridhelm.controller.supervisor.snapshot import Tick
from gridhelm.controller.supervisor.supply import Supply
from gridhelm.controller.supervisor.timer import OnDelayTimer

# A battery that is unheard for a shorter time is expected back.
_BLIND_SECONDS = 30.0
_SHORT_SECONDS = 5.0
# A generator's meter may read low, so its set-point may be raised by up to this share of its rating.
_MAX_BOOST, _BOOST_GAIN = 0.1, 0.1
_FULL_LOAD = 0.95


class CriticalLoadGuard:
    def __init__(
        self, site: Site, generators: GeneratorLoop, loads: LoadLoop, island: Island, margin_kw: float
    ) -> None:
        self.shortfall_kw = 0.0
        """The overload that has lasted, and is to be shed."""
        self._site, self._loads, self._island, self._margin_kw = site, loads, island, margin_kw
        self._generators, self._engines = generators, generators.engines
        self._critical_kw = self._boost_kw = 0.0
        self._blind, self._short = OnDelayTimer(_BLIND_SECONDS), OnDelayTimer(_SHORT_SECONDS)
        self._overloaded, self._unhelped = OnDelayTimer(RESPONSE_SECONDS), OnDelayTimer(RESPONSE_SECONDS)
        self._still_dead = OnDelayTimer(RAMP_SECONDS)

    def enforce(self, tick: Tick, supply: Supply | None, setpoints: dict[str, float], *, grid_up: bool) -> None:
        is_blind = self._blind.update(supply is None and not grid_up, tick.now)
        if supply and self._site.generators and not self._island.is_dead:
            self._critical_kw = supply.load_kw - self._loads.sheddable_kw(tick)
        if grid_up:
            self.shortfall_kw = 0.0
            for timer in (self._short, self._overloaded, self._unhelped):
                timer.reset()
        elif supply or is_blind:
            if is_blind or self._island.is_dead:
                # The loads then return one by one, as there is reserve for each.
                setpoints |= self._loads.shed_all(tick.now)
            overload_kw = self._overload_kw(tick, supply)
            is_overloaded = overload_kw > self._margin_kw
            self.shortfall_kw = overload_kw if self._overloaded.update(is_overloaded, tick.now) else 0.0
            self._start_if_short(tick, supply, is_overloaded=is_overloaded)
            if supply:
                self._load_generators(tick.now, supply, setpoints, overload_kw)
                self._black_start(tick.now, supply, setpoints)

    def _overload_kw(self, tick: Tick, supply: Supply | None) -> float:
        """Return by how much whatever forms the island is measured beyond its bounds."""
        if supply and supply.slack:
            return tick.power[supply.slack] - supply.slack_limits_kw()[1] - supply.kept_kw[0]
        metered = [name for name in self._engines.loaded() if name in tick.power]
        return sum(tick.power[name] - _FULL_LOAD * self._site.generators[name].max_kw for name in metered)

    def _start_if_short(self, tick: Tick, supply: Supply | None, *, is_overloaded: bool) -> None:
        """Start another generator if the ratings fall short, or if those that run are not seen to be enough."""
        engines, is_dead = self._engines, self._island.is_dead
        if supply and not is_dead:
            renewable_kw = supply.load_kw - supply.needed_kw
            short_kw = self._critical_kw - renewable_kw - supply.lasting_kw(self._generators.bridge_seconds)
        else:
            # PV and wind give nothing on a dead bus, and may have to be held at 0 beside an unread battery.
            short_kw = max(self._critical_kw, self._margin_kw)
        short_kw -= engines.committed_kw
        is_short = self._short.update(short_kw > self._margin_kw / 2, tick.now) or (is_dead and short_kw > 0)
        needs_help = (is_dead or is_overloaded or self._is_unseen(tick, supply)) and not engines.are_starting
        if self._unhelped.update(needs_help, tick.now) or is_short:
            self._generators.start_another(tick)
            self._short.reset()
            self._unhelped.reset()

    def _is_unseen(self, tick: Tick, supply: Supply | None) -> bool:
        """Return whether the island depends on generators of which no reading shows that they deliver."""
        loaded = self._engines.loaded()
        if supply is None:
            # Beside an unread battery they may be unloaded on purpose.
            return tick.power.keys().isdisjoint(loaded)
        if not supply.generators_form_grid or (loaded and tick.power.keys() >= set(loaded)):
            return False
        return not any(self._engines.all_deliver([name], tick) for name in loaded)

    def _load_generators(self, now: float, supply: Supply, setpoints: dict[str, float], overload_kw: float) -> None:
        """Raise the loaded generators until the battery is within its bounds: `boost += 0.1 * overload`.

        Generators that form the grid themselves are never told 0, which may open their breakers.
        """
        loaded = [self._site.generators[name] for name in self._engines.loaded() if name in setpoints]
        rated_kw = sum(generator.max_kw for generator in loaded)
        boost_kw = self._boost_kw + _BOOST_GAIN * (overload_kw + self._margin_kw / 2)
        self._boost_kw = 0.0 if supply.generators_form_grid else clip(boost_kw, 0.0, _MAX_BOOST * rated_kw)
        for generator in loaded:
            told_kw = setpoints[generator.name]
            if supply.generators_form_grid and not told_kw and (len(loaded) == 1 or self._island.is_dead):
                setpoints[generator.name] = self._engines.derate(generator.name, MIN_STEP * generator.max_kw, now)
            elif self._boost_kw and told_kw:
                power_kw = min(told_kw + self._boost_kw * generator.max_kw / rated_kw, generator.max_kw)
                setpoints[generator.name] = self._engines.derate(generator.name, power_kw, now)

    def _black_start(self, now: float, supply: Supply, setpoints: dict[str, float]) -> None:
        """Bring generators onto a dead bus with no warm-up, and stop them again if there turns out to be no load."""
        engines, is_dead = self._engines, self._island.is_dead
        if is_dead:
            engines.skip_warm_up(now)
        # Generators that cannot carry the load alone must take it together, so they wait for the one that is starting.
        if self._still_dead.update(is_dead and bool(engines.loaded()), now) and engines.are_starting:
            setpoints |= {name: engines.derate(name, 0.0, now) for name in engines.loaded()}
        if self._island.has_no_load and not supply.generators_form_grid:
            for name in engines.told_kw:
                self._generators.stop_early(name, now)
