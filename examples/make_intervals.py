"""Print a table like intervals.csv: the half hours of a simulated week at a call centre, 08:00 to 18:00."""

import numpy as np

import renege
from waitsim.parts import one_day

SERVICE, PATIENCE = renege.Lognormal(mean=240, cv=1), renege.Exponential(mean=300)
HOURS = np.arange(8, 18, 0.5)
CALLS = 25 + 110 * np.exp(-(((HOURS - 10.25) / 1.6) ** 2)) + 75 * np.exp(-(((HOURS - 14.5) / 1.9) ** 2))
AGENTS = np.repeat([10, 17, 20, 15, 13, 15, 16, 14, 10, 7], 2)  # a roster by the hour

random = np.random.default_rng(1)
lines = ["Date,Start,Calls,Handling time (s),Agents,Abandoned,Mean wait of all callers (s),Service level"]
for day, volume in enumerate([1.15, 1.0, 0.95, 0.95, 0.85]):
    rates = volume * CALLS / 1800
    model = renege.Day(period=1800, arrival_rate=rates, servers=AGENTS, service=SERVICE, patience=PATIENCE)
    log, periods = one_day(model, random)
    for period, hour in enumerate(HOURS):
        waits, left, services = (
            column[periods == period] for column in (log.waits, log.abandoned, log.services)
        )
        cells = [f"2025-03-{3 + day:02}", f"{int(hour):02}:{int(hour % 1 * 60):02}", len(waits)]
        cells += [round(np.nanmean(services)), AGENTS[period], left.sum(), round(waits.mean(), 1)]
        lines.append(",".join(map(str, [*cells, f"{np.mean(~left & (waits <= 20)):.0%}"])))
print("\n".join(lines))
