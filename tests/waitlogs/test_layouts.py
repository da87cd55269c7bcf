"""One simulated log, saved in many layouts with decoy columns, is read rightly or refused."""

import csv
import datetime as dt
import heapq
import random
import re
import shlex
from typing import NamedTuple

import numpy as np
import pytest

from queuemodel.errors import InputError
from waitlogs import read_log, read_times

MIDNIGHT = dt.datetime(2025, 3, 17)


class Call(NamedTuple):
    """Times are whole seconds. `talk` and `hold` are 0 for those who left."""

    number: int
    menu: int
    joined: int
    position: int
    wait: int
    left: bool
    talk: int
    hold: int

    @property
    def out(self):
        return self.joined + self.wait

    @property
    def end(self):
        return self.out + self.talk


def simulate(size=150, agents=3):
    rng, free, now, calls = random.Random(1), [0] * agents, 9 * 3600, []
    for number in range(size):
        now += 1 + int(rng.expovariate(1 / 65))
        offered, patience = max(free[0] - now, 0), 1 + int(rng.expovariate(1 / 200))
        talk = 0 if patience < offered else 5 + int(rng.lognormvariate(5, 0.6))
        if talk:
            heapq.heapreplace(free, now + offered + talk)
        position = (offered > 0) + sum(call.out > now for call in calls)
        hold = rng.randrange(talk // 2) if talk and rng.random() < 0.3 else 0
        calls.append(
            Call(number, rng.randint(5, 40), now, position, min(offered, patience), not talk, talk, hold)
        )
    return calls


CALLS = simulate()
CLOCKS = [
    lambda t: str(MIDNIGHT + dt.timedelta(seconds=t)),
    lambda t: f"{MIDNIGHT + dt.timedelta(seconds=t):%Y-%m-%dT%H:%M:%SZ}",
    lambda t: f"{MIDNIGHT + dt.timedelta(seconds=t):%m/%d/%Y %I:%M:%S %p}",
    lambda t: f"{MIDNIGHT + dt.timedelta(seconds=t):%H:%M:%S}",
    lambda t: str(1742169600 + t),
]
SPANS = [str, lambda s: str(dt.timedelta(seconds=s)), lambda s: f"{s // 60}m {s % 60}s"]


def layout(seed):
    """A header with its columns, and the options that settle how it is read."""
    rng = random.Random(seed)
    clock, span, never = rng.choice(CLOCKS), rng.choice(SPANS), rng.choice(["", "", "NULL", "-"])
    nothing, columns, options = rng.choice([span(0), ""]), {}, {}

    def add(headings, cell, role=None):
        heading = rng.choice([h for h in headings.split("|") if h not in columns])
        columns[heading] = [cell(call) for call in CALLS]
        options.update({role: heading} if role else {})
        return heading

    def talk(role=None):
        return add("Talk Time|ser_time|Handle time", lambda c: span(c.talk) if c.talk else nothing, role)

    def timestamps(roles=(None, None, None)):
        add("Queued at|Enqueue time|Start|arrival_time|Offered at", lambda c: clock(c.joined), roles[0])
        add("Answered at|Answer Time|service_start", lambda c: never if c.left else clock(c.out), roles[1])
        add("End|Hangup time|departure_time|Call end", lambda c: clock(c.end), roles[2])

    kind = rng.choice(["wait", "wait and clocks", "exit", "answer", "two", "total", "visit", "false wait"])
    waits, has_talk = (
        "Wait|Queue Time|wait_time|Time in queue|Waiting",
        kind in ("total", "visit") or rng.random() < 0.5,
    )
    if kind.startswith("wait"):
        add(waits + "|Delay|TTA", lambda c: span(c.wait), "wait")
    if kind == "wait and clocks":
        add("Call start|Start time", lambda c: clock(c.joined - c.menu))
        add("Answer time|Connected", lambda c: never if c.left else clock(c.out))
    elif kind == "exit":
        add("Queue entry|entered|start", lambda c: clock(c.joined), "start")
        add("Queue exit|left|end", lambda c: clock(c.out), "end")
    elif kind in ("answer", "false wait"):
        timestamps(("start", "answer", "end"))
    elif kind == "two":
        add("Speed of Answer|Time to answer|Wait", lambda c: nothing if c.left else span(c.wait), "wait")
        add(
            "Time to Abandon|Abandon time|TTAb",
            lambda c: span(c.wait) if c.left else nothing,
            "abandoned_wait",
        )
    elif kind == "total":
        add("Duration|Total time|Queue duration|Wait", lambda c: span(c.wait + c.talk), "wait")
    elif kind == "visit":
        add("Start|arrival", lambda c: clock(c.joined), "start")
        add("End|exit|Call end", lambda c: clock(c.end), "end")
    if kind == "false wait":
        wrong = [
            lambda c: c.position,
            lambda c: c.hold,
            lambda c: c.wait + c.talk,
            lambda c: c.wait * (not c.left),
            lambda c: 45 * c.position,
            lambda c: c.menu,
        ]
        wrong = rng.choice(wrong)
        add(waits, lambda c: span(wrong(c)))
    witness = talk("subtract" if kind in ("total", "visit") else None) if has_talk else options.get("answer")

    style = rng.choice(["words", "flags", *(["completed", "cause"] if witness else [])])
    if style == "words":
        left, served = rng.choice([("Abandoned", "Answered"), ("missed", "completed"), ("HANG", "AGENT")])
        add("Status|Result|Kind", lambda c: left if c.left else served, "outcome")
    elif style == "flags":
        (yes, no), heading = (
            rng.choice(["10", "YN", ("TRUE", "FALSE")]),
            rng.choice(["Abandoned", "Answered"]),
        )
        add(heading, lambda c: yes if c.left == (heading == "Abandoned") else no, "outcome")
    else:
        add(
            "Status|Result",
            lambda c: (
                "Completed" if style == "completed" else "Hangup" if c.left or c.number % 2 else "Agent"
            ),
        )
        options["outcome"] = witness

    decoys = [
        ("Queue position|Position|Calls waiting|Calls in queue|Queue length", lambda c: c.position),
        ("Hold time|Hold|Time on hold", lambda c: span(c.hold)),
        ("Estimated wait|Avg wait|Announced wait time", lambda c: span(45 * c.position)),
        ("IVR time|Menu duration", lambda c: span(c.menu)),
        ("Ring time|Wrap-up time|ACW", lambda c: span(0 if c.left else min(c.wait, 2 + c.number % 5))),
        ("Call ID|Call|Ticket", lambda c: 7000 + c.number),
        ("Agent|Agent name", lambda c: "" if c.left else ["Max", "Ann Lee"][c.number % 2]),
        ("Answered in 20 s|SLA met|Left voicemail", lambda c: int(not c.left and c.wait <= 20)),
        ("Date of birth|Last updated", lambda c: clock(c.number * 7919 % 80_000)),
        ("Previous calls|Calls|Attempts", lambda c: c.number % 4),
        ("Direction|Queue", lambda c: "inbound"),
    ]
    for decoy in rng.sample(decoys, rng.randint(0, 5)):
        add(*decoy)
    return dict(rng.sample(list(columns.items()), len(columns))), options


def saved(path, seed):
    columns, options = layout(seed)
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=",;\t"[seed % 3]).writerows(
            [columns, *zip(*columns.values(), strict=True)]
        )
    return options


def is_right(log):
    return sorted(zip(log.waits.round(6), log.abandoned, strict=True)) == sorted(
        (c.wait, c.left) for c in CALLS
    )


def advised(message):
    """The options in the first remedy that a refusal offers, where it names their columns."""
    remedy = re.search(r"(?i)(?:give|add)((?: --[a-z-]+ '[^']+')+)", message)
    words = shlex.split(remedy[1]) if remedy else []
    return {flag[2:].replace("-", "_"): name for flag, name in zip(words[::2], words[1::2], strict=True)}


def test_each_layout_is_read_rightly_or_refused_and_options_settle_it(tmp_path):
    path, unaided = tmp_path / "log.csv", 0
    for seed in range(160):
        options = saved(path, seed)
        log = read_log(path, **options)
        assert is_right(log), seed
        if log.services is not None:
            assert np.sort(log.services[~log.abandoned]).tolist() == sorted(c.talk for c in CALLS if c.talk)
        given = {}
        while True:
            try:
                assert is_right(read_log(path, **given)), (seed, given)
                unaided += not given
                break
            except InputError as error:
                advice = advised(str(error))
                assert not advice or not advice.items() <= given.items(), (seed, "it asks for what was given")
                if not advice:
                    break
                given |= advice
    assert unaided >= 52  # the others have a decoy or a contradiction, and are rightly refused


CLOCK = CLOCKS[0]
CELLS = {
    "start": lambda c: CLOCK(c.joined), "call start": lambda c: CLOCK(c.joined - 9 * c.menu),
    "answer": lambda c: "" if c.left else CLOCK(c.out), "answered": lambda c: CLOCK(c.joined),
    "end": lambda c: CLOCK(c.end), "wait": lambda c: c.wait, "queue time": lambda c: c.wait + c.talk,
    "lost": lambda c: c.left, "status": lambda c: "Completed", "agent": lambda c: "" if c.left else "Ann",
    "duration": lambda c: c.wait + c.talk, "talk": lambda c: c.talk, "conversation": lambda c: c.talk,
    "talk (min)": lambda c: round(c.talk / 60, 1), "ring time": lambda c: min(c.wait, 3 + c.number % 9),
    "time to abandon": lambda c: c.wait * c.left, "ivr time": lambda c: 9 * c.menu,
    "service": lambda c: c.number % 3, "handle time": lambda c: c.talk and c.talk + 20,
    "handling": lambda c: round(c.talk / 60, 1),
}  # fmt: skip


def table(header):
    return {name: list(map(CELLS[name], CALLS)) for name in header.split(",")}


@pytest.mark.parametrize(
    "header", ["call start,wait,answer,lost", "start,wait,answered,end,lost", "wait,lost,service"]
)
def test_columns_that_only_seem_to_contradict_the_wait(header):
    assert is_right(read_log(table(header)))


@pytest.mark.parametrize(
    ("header", "seen", "remedy"),
    [
        ("start,answered,end,lost", "does not end a wait", None),
        ("start,end,lost", "may be the end of service", None),
        ("start,queue time,end,lost", "may be the end of service", None),
        ("queue time,lost,handle time", "grows with", None),
        ("queue time,lost,conversation", "always contains", {"subtract": "conversation"}),
        ("call start,answer,end,ivr time", "always contains", {"subtract": "ivr time"}),
        ("ring time,talk,duration,lost", "does not match", {"wait": "duration", "subtract": "talk"}),
        ("wait,status,agent", "nobody left", {"outcome": "agent", "abandoned": ""}),
        ("wait,status,time to abandon", "nobody left", {"outcome": "time to abandon"}),
    ],
)
def test_a_contradiction_is_named_with_its_remedy(header, seen, remedy):
    with pytest.raises(InputError, match=seen) as refusal:
        read_log(table(header))
    if remedy:
        assert " ".join(f"--{role} {name!r}" for role, name in remedy.items()) in str(refusal.value)
        assert is_right(read_log(table(header), **remedy))


def test_a_time_in_another_unit_is_not_subtracted():
    with pytest.raises(InputError, match="Give --unit"):
        read_log(table("queue time,lost,talk (min)"), subtract="talk (min)")
    with pytest.raises(InputError, match="still grow with it"):
        read_log(table("start,end,lost,handling"), subtract="handling")


@pytest.mark.parametrize("heading", ["agents", "Servers", "n_agents", "Number of agents", "staff"])
def test_a_count_of_agents_is_told_from_who_took_the_call(heading):
    assert set(read_log(table("wait,lost") | {heading: [3] * len(CALLS)}).on_duty) == {3}
    assert read_log(table("wait,lost") | {heading: [7 * (not c.left) for c in CALLS]}).on_duty is None


def test_work_after_the_call_is_not_left_out_in_silence():
    wrap_up = {"ACW": [20 * (not c.left) for c in CALLS]}
    assert "leave out 'ACW'" in read_log(table("wait,lost,talk") | wrap_up).cautions[0]
    assert not read_log(table("wait,lost,talk,handle time") | wrap_up).cautions


@pytest.mark.parametrize(
    "heading", ["Espera estimada", "Attente prévue", "Geschätzte Wartezeit", "Attesa stimata", "Maximum wait"]
)
def test_an_estimate_is_not_the_wait_in_any_language(heading):
    with pytest.raises(InputError, match="Cannot tell which column holds the wait"):
        read_log(table("lost") | {heading: [45 * c.position for c in CALLS]})


def test_who_hung_up_first_is_not_who_left():
    columns = table("wait,agent") | {"Hangup": [int(c.left or c.number % 2) for c in CALLS]}
    with pytest.raises(InputError, match="--outcome 'agent' --abandoned ''"):
        read_log(columns)
    assert is_right(read_log(columns, outcome="agent", abandoned=""))


def test_a_wait_that_is_0_for_everyone_is_not_that_of_those_who_left():
    with pytest.raises(InputError, match="have a wait of 0"):
        read_log(table("lost") | {"QueueTime": [0] * len(CALLS)})


def test_zeros_of_those_who_left_are_not_taken_for_services():
    with pytest.raises(InputError, match="never served"):
        read_times({"a": [c.wait for c in CALLS], "b": [c.talk for c in CALLS]}, "b")
    rounded = [c.talk // 120 for c in CALLS if c.talk]
    assert read_times({"a": rounded, "b": rounded}, "b").tolist() == rounded


@pytest.mark.parametrize("heading", ["Waiting", "In queue"])
def test_a_count_of_those_waiting_is_not_taken_for_the_wait(heading):
    rng = np.random.default_rng(0)
    arrivals, waits, lost = np.cumsum(rng.exponential(10, 200)), rng.integers(0, 90, 200), np.arange(200) % 2
    found = [int(np.sum((arrivals < now) & (arrivals + waits > now))) for now in arrivals]
    with pytest.raises(InputError, match="may count the customers"):
        read_log({heading: found, "lost": lost})
    assert read_log({heading: found, "lost": lost}, wait=heading).waits.tolist() == found
    log = read_log({heading: waits, "lost": lost})
    assert log.waits.tolist() == waits.tolist()
    assert any("may count the customers" in caution for caution in log.cautions)
    assert not read_log({"Waiting (s)": waits, "lost": lost}).cautions
