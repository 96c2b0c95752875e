"""Run every benchmark."""

from benchmarks import (
    clients,
    crowd,
    cycle_charging,
    decision,
    faults,
    footprint,
    forecasts,
    guo,
    island,
    loop,
    neural,
    planning,
    pymgrid,
    savings,
    sizing,
    ticking,
    weather_forecast,
    year,
    zhao,
)
from benchmarks.faults import no_fault
from benchmarks.harness import main

main(
    forecasts.run,
    savings.run,
    weather_forecast.run,
    planning.run,
    island.run,
    cycle_charging.run,
    guo.run,
    zhao.run,
    sizing.run,
    pymgrid.run,
    loop.run,
    ticking.run,
    faults.run,
    no_fault.run,
    decision.run,
    footprint.run,
    crowd.run,
    clients.run,
    neural.run,
    year.run,
)
