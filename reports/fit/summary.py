"""What a log's report says in words, for a reader who knows the operation and no statistics.

Nothing here quotes a time past the reach of the data, or a parameter of the fitted family.
"""

from collections import Counter
from datetime import date

from gammafit.findings import with_unit
from reports.document import Tone
from reports.fit.results import FitResults, Part
from reports.numbers import counted
from waitlogs import SECONDS

# What a caution means for the figures in the summary. The other cautions only decide which estimate it uses.
CONSEQUENCES = {
    "size": "Few waited and were then served, so the estimates are rough.",
    "drift": "The load seems to change over the log, so these figures average busy and quiet times.",
    "given patience": "The log contradicts the patience that was given.",
    "blocks": "The margins of error are only a rough guide.",
}
OUTCOMES = {
    "ok": "passed",
    "caution": "called for caution",
    "cannot tell": "could not tell",
    "not tried": "could not be tried",
}
NO_CURVE = "No curve of the chosen family fits this log. The technical details say why."


def timed(results: FitResults, time: float) -> str:
    """A time with its unit."""
    return with_unit(time, results.unit)


def titled(results: FitResults, name: str) -> str:
    """The title of a column or an axis of times."""
    return f"{name} ({results.unit})" if results.unit else name


def share(value: float) -> str:
    """A percentage that is never rounded to none or to all."""
    text = f"{value:.1%}"
    return {"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(text, text) if 0 < value < 1 else f"{value:.0%}"


def arrivals(results: FitResults) -> str:
    """What the rows are called. Waits that are timed in seconds are nearly always those of calls."""
    return "calls" if results.unit in ("s", "ms") else "customers"


def target(results: FitResults, within: float) -> str:
    """The service level's time, in seconds if it is under a minute."""
    seconds = within * SECONDS.get(results.unit, 0)
    return f"{seconds:g} s" if 0 < seconds < 60 else f"{within:,g} {results.unit}".rstrip()


def title(results: FitResults) -> str:
    period = f", {_period(*map(date.fromisoformat, results.period))}" if results.period else ""
    return f"Waiting and abandonment in {results.file}{period}"


def _period(first: date, last: date) -> str:
    """As in "1 to 28 February 1999", with what the two dates share written once."""
    start, end = ([str(day.day), f"{day:%B}", str(day.year)] for day in (first, last))
    differing = max((place + 1 for place in range(3) if start[place] != end[place]), default=0)
    return " ".join([*start[:differing], "to", *end] if differing else end)


def key_figures(results: FitResults) -> list[tuple[str, str, str]]:
    """The label, the value and a note for each of the figures that are asked for first."""
    total, left, at_once = results.customers, results.abandoned, results.abandoned_at_once
    figures = [(arrivals(results).capitalize(), f"{total:,}", f"{results.waited:,} had to wait")]
    if left is None:
        return [*figures, ("Abandoned", "unknown", "the log does not say who left")]
    if at_once is None or results.share_abandoned is None:
        return [*figures, ("Abandoned after waiting", share(left / total), f"{left:,} of {total:,}")]
    who = f"{left:,} after waiting" + (f", and {at_once:,} with a wait of 0" if at_once else "")
    figures.append(("Abandoned", share(results.share_abandoned), who))
    if results.within is None or results.service_level is None:
        figures.append(("Service level", "unknown", "the log does not state its unit of time"))
    else:
        note = f"of all {arrivals(results)} were served within {target(results, results.within)}"
        figures.append(("Service level", share(results.service_level), note))
    mean = timed(results, results.mean_served_wait) if results.mean_served_wait is not None else "none"
    return [
        *figures,
        ("Mean wait of the served", mean, f"{results.served:,} served, with or without a wait"),
    ]


def statuses(results: Part) -> dict[str, str]:
    return {finding.topic: finding.status for finding in results.findings}


def headline(results: FitResults) -> tuple[str, Tone]:
    """Patience, the wait that customers would have met, and what qualifies them."""
    status, cautions = statuses(results), results.reading.cautions
    if not results.waited:
        sentences = ["Nobody waited, so the log says nothing about patience."]
    elif not results.reach:
        sentences = [
            f"Only {results.waited:,} waited, too few to say how soon customers give up, or how long "
            "those who left would have had to wait."
        ]
    else:
        sentences = [_patience(results), _offered_wait(results)]
        sentences += [text for topic, text in CONSEQUENCES.items() if status.get(topic) == "caution"]
    sentences += [f"Caution: {text}" for text in cautions]
    if not results.unit:
        sentences.append("Times are in the log's own unit, which it does not state.")
    tally = Counter(status.values())
    if tally["ok"] == len(status):
        sentences.append(f"All {len(status)} checks below pass.")
    else:
        counts = [f"{tally[kind]} {words}" for kind, words in OUTCOMES.items() if tally[kind]]
        sentences.append(f"Of the {len(status)} checks below, {_listed(counts)}.")
    sound = tally["ok"] == len(status) and not cautions
    return " ".join(filter(None, sentences)), "good" if sound else "caution"


def _listed(items: list[str]) -> str:
    return ", ".join([*items[:-1], f"and {items[-1]}"]) if len(items) > 1 else items[0]


def _by_time(results: FitResults, times: dict[str, float | None], beyond: float, verb: str) -> str:
    """As in "half VERB within 65 s, and nine in ten within 226 s", ending at the reach if need be."""
    parts = [(amount, timed(results, time)) for amount, time in times.items() if time is not None]
    if len(parts) < len(times):
        parts = [part for part in parts if part[1] != timed(results, results.reach)]
        done = 1 - beyond
        amount = f"{done:.0%}" if done >= 0.01 else "under 1%"
        parts.append((amount, f"{timed(results, results.reach)}, which is as far as the data reach"))
    (amount, time), *rest = parts
    return _listed([f"{amount} {verb} within {time}", *(f"{amount} within {time}" for amount, time in rest)])


def _patience(results: FitResults) -> str:
    if results.abandoned is None:
        return ""
    if not results.abandoned:
        return "Nobody gave up while waiting."
    if (seen := results.patience_within_reach) is None:
        return ""
    spread = _by_time(results, {"one in ten": seen.p10, "half": seen.median}, seen.beyond, "would give up")
    text = f"Of customers who are kept waiting, {spread}."
    if statuses(results)["patience"] == "ok" and results.patience_estimate <= results.reach:
        text += f" Mean patience is {timed(results, results.patience_estimate)} ({_limits(results)})."
    return text


def _limits(results: FitResults) -> str:
    return "between {} and {}, with 95% confidence".format(
        *(timed(results, limit) for limit in results.patience_interval)
    )


def _offered_wait(results: FitResults) -> str:
    seen = results.offered_wait_within_reach
    if seen is None:
        return NO_CURVE
    spread = _by_time(
        results,
        {"half": seen.median, "nine in ten": seen.p90},
        seen.beyond,
        "of those who had to wait would have been served",
    )
    basis = "" if results.abandoned is not None else " That rests on the patience that was given."
    return f"Had they stayed on, {spread}.{basis}"


def counting(results: FitResults) -> list[str]:
    """Who is counted in the key figures, and who is not."""
    reading, at_once, total = results.reading, results.abandoned_at_once, results.customers
    notes = []
    if at_once:
        notes.append(
            f"Of those who left, {at_once:,} did so with a wait of 0, perhaps in a menu "
            "or on finding a queue. They count as abandoned, but say nothing about patience in the queue."
        )
    if at_once and at_once < total and results.abandoned is not None:
        level, scale = results.service_level, total / (total - at_once)
        then = "" if level is None else f", and the service level is {share(min(level * scale, 1))}"
        notes[-1] += f" Without them, {share(results.abandoned / (total - at_once))} abandoned{then}."
    if at_once is None and results.abandoned is not None:
        notes.append(
            "These results were stored by a release that did not count the service level, or those who left "
            "with a wait of 0. Run renege fit on the log again for those, and for more precise percentiles."
        )
    if reading.removed:
        notes.append(
            f"Of those who left, {reading.removed:,} were sent away by the system, as by a timeout. They "
            "count as having given up, so customers are more patient than this report says."
        )
    if reading.blocked:
        notes.append(f"Another {reading.blocked:,} were turned away for want of room, and are not counted.")
    reasons = reading.rows.ignored | ({"unusable": bad} if (bad := reading.rows.bad) else {})
    if omitted := reading.rows.total - total:
        why = "; ".join(
            f"{reason}: {count:,}" if len(reasons) > 1 else reason for reason, count in reasons.items()
        )
        notes.append(f"The figures leave out {counted(omitted, 'row')} of the file ({why}).")
    return notes


def mean_patience_note(results: FitResults) -> str:
    """What the mean patience is, and whether this log allows it to be read as a mean."""
    mean, status = results.patience_estimate, statuses(results)["patience"]
    if status == "caution":
        meaning = "That would be the mean patience if customers gave up at a steady rate, but they do not."
    elif status == "ok" and mean <= results.reach:
        meaning = "Customers give up at a steady rate, so that is their mean patience."
    else:
        meaning = "That is the mean patience if the rate of giving up stays the same however long the wait."
    time = timed(results, mean) if results.unit else f"{timed(results, mean)} units of time"
    return f"One customer gave up for every {time} spent waiting ({_limits(results)}). {meaning}"
