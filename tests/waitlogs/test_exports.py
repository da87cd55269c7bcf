"""Twelve calls in the layouts of real systems: 11 waited and 4 left, for a mean patience of 90."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from queuemodel.errors import InputError
from waitlogs import kind_of, read_log, read_times
from waitlogs.systems import systems

EXPORTS = Path(__file__).parents[1] / "data" / "logs" / "exports"
WAITS = [12, 40, 0, 25, 7, 60, 33, 18, 90, 5, 48, 22]
TALKS = [100, np.nan, 120, 130, 140, np.nan, 160, 170, np.nan, 190, 200, np.nan]
# Every format has at least one sample here.
SAMPLES = {
    "queue-log-table.csv": "asterisk",
    "queue-log-joined.csv": "asterisk",
    "queue_log-withdraw": "asterisk",
    "asterisk-master.csv": "asterisk-cdr",
    "asterisk-cdr.csv": "asterisk-cdr",
    "amazon-connect.csv": "amazon-connect",
    "freeswitch.csv": "freeswitch",
    "genesys.csv": "genesys",
    "ciw.csv": "ciw",
    "simmer.csv": "simmer",
    "two-wait-columns.csv": None,
    "multiline-note.csv": None,
    "talk-time.csv": None,
}


def assert_the_twelve(log):
    assert (log.waits.tolist(), log.abandoned.tolist()) == (WAITS, np.isnan(TALKS).tolist())
    if log.services is not None:
        np.testing.assert_array_equal(log.services, TALKS)


def frame(name, more=""):
    return pd.read_csv(io.StringIO((EXPORTS / name).read_text() + more), dtype=str, keep_default_na=False)


def test_every_format_has_a_sample():
    assert {system.name for system in systems("log")} <= set(SAMPLES.values())


@pytest.mark.parametrize(("name", "system"), SAMPLES.items())
def test_a_sample_is_read_with_no_options(name, system):
    for log in (read_log(EXPORTS / name), read_log(EXPORTS / name, format=system or "none")):
        assert_the_twelve(log)
        assert (log.format, log.cautions) == (system, ())
        assert (f"The format is {system}" in " ".join(log.how)) == bool(system)
        assert (log.services is None) == name.startswith(("queue", "two", "multi"))
    assert kind_of(EXPORTS / name) == "calls"


@pytest.mark.parametrize("name", [name for name in SAMPLES if "master" not in name and name.endswith("csv")])
def test_columns_may_come_in_any_order_with_others_between(name):
    table = frame(name).assign(position="3", server="pbx")
    assert_the_twelve(read_log(table[np.random.default_rng(0).permutation(table.columns)]))


@pytest.mark.parametrize("name", ["amazon-connect.csv", "queue-log-table.csv"])
def test_timestamps_that_a_spreadsheet_saved_as_numbers(name):
    table = frame(name)
    for column in table.filter(like="time"):
        table[column] = (
            (pd.to_datetime(table[column]) - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
        ).round(8)
    log = read_log(table)
    assert_the_twelve(log)
    assert str(log.local_arrivals[1]) == "2025-02-03T09:05:00"


def test_call_records_below_a_title(tmp_path):
    (tmp_path / "log").write_text("Calls in February\n\n" + (EXPORTS / "asterisk-master.csv").read_text())
    assert_the_twelve(read_log(tmp_path / "log"))


def test_a_format_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="--format genesys needs a column 'total queue'"):
        read_log(EXPORTS / "simmer.csv", format="genesys")
    with pytest.raises(InputError, match="simmer"):
        read_log(EXPORTS / "simmer.csv", format="simer")


def test_a_queue_log_that_opens_with_other_events(tmp_path):
    opening = "1738573100|1738573100.1|help|Agent/1|RINGINUSE|0\n" * 400
    (tmp_path / "log").write_text(opening + (EXPORTS / "queue_log-withdraw").read_text())
    log = read_log(tmp_path / "log")
    assert_the_twelve(log)
    assert log.removed.sum() == 1


def test_events_whose_fields_are_out_of_place_are_refused():
    table = frame("queue-log-table.csv").set_axis([f"c{i}" for i in range(12)], axis=1)
    table["c6"] = "0"
    with pytest.raises(InputError, match="do not match their times"):
        read_log(table)


def test_rows_that_a_format_leaves_out():
    more = "Completed,,,2025-02-03 10:01:00\nIn progress,2025-02-03 10:02:00,,\n"
    log = read_log(frame("amazon-connect.csv", more))
    assert_the_twelve(log)
    assert log.rows.ignored == {"never queued": 1, "still in progress": 1}
    assert_the_twelve(read_log(frame("simmer.csv", "c12,3600,NA,NA,NA,1\n")))
    log = read_log(frame("asterisk-cdr.csv", "2025-02-03 10:00:00,5550100,3,0,BUSY\n"))
    assert_the_twelve(log)
    assert log.blocked == 1


def test_freeswitch_with_zeros_for_never_the_agents_legs_and_timeouts():
    members = frame("freeswitch.csv").replace("", "0").assign(cc_side="member", cc_cancel_reason="")
    members.loc[5, "cc_cancel_reason"] = "TIMEOUT"
    log = read_log(pd.concat([members, members.assign(cc_side="agent")], ignore_index=True))
    assert_the_twelve(log)
    assert np.flatnonzero(log.removed).tolist() == [5]


def test_call_records_of_a_queue_that_answers_at_once_are_refused():
    table = frame("asterisk-cdr.csv")
    with pytest.raises(InputError, match="only queue_log has the waits"):
        read_log(table.assign(billsec=table.duration, disposition="ANSWERED"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("simmer.csv", {"outcome": "finished", "abandoned": "FALSE"}),
        ("simmer.csv", {"start": "start_time", "end": "end_time"}),
        ("asterisk-cdr.csv", {"wait": "duration"}),
        ("asterisk-cdr.csv", {"format": "none", "wait": "duration", "subtract": "billsec"}),
        ("asterisk-master.csv", {"start": 10, "answer": 11, "end": 12}),
        ("outbound.csv", {"where": "direction=inbound"}),
        ("outbound.csv", {"where": ["Direction!=OUTBOUND"]}),
        ("outbound.csv", {"where": {"outcome": ["answered", "abandoned"], "direction": "inbound"}}),
        ("hospital.csv", {"abandoned": "LWBS", "unit": "min"}),
        ("hospital.csv", {"start": 1, "answer": "seen_time", "end": 3, "abandoned": "LWBS", "unit": "min"}),
        ("hospital.csv", {"answer": "seen_time", "unit": "min"}),
    ],
)
def test_options(name, options):
    log = read_log(EXPORTS / name, **options)
    assert_the_twelve(log)
    assert not log.cautions


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("hospital.csv", {"start": 1, "end": 3, "abandoned": "LWBS"}, "--answer 'seen_time'"),
        ("asterisk-cdr.csv", {"format": "none", "wait": "duration"}, "--subtract 'billsec'"),
        ("amazon-connect.csv", {"format": "none"}, "--outcome 'Connected to agent timestamp'"),
        ("outbound.csv", {"where": "direction=in"}, "holds 'inbound', 'outbound'"),
        ("outbound.csv", {"where": "inbound"}, "COL=VALUE"),
        ("intervals.csv", {}, "table of totals"),
    ],
)
def test_refusals(name, options, advice):
    with pytest.raises(InputError, match=advice):
        read_log(EXPORTS / name, **options)


def test_a_contradicted_choice_of_the_users_stands_with_a_caution():
    table = frame("talk-time.csv").assign(outcome="answered")
    (caution,) = read_log(table, outcome="outcome").cautions
    assert "33% of rows as served" in caution


def test_mixed_directions_get_a_caution():
    (caution,) = read_log(EXPORTS / "outbound.csv").cautions
    assert "--where direction=inbound" in caution


@pytest.mark.parametrize("cells", [["Voice", "Chat"], ["INBOUND", "CALLBACK"]])
def test_other_kinds_of_contact_get_a_caution(cells):
    (caution,) = read_log(frame("amazon-connect.csv").assign(kind=cells * 6)).cautions
    assert f"--where kind={cells[0]}" in caution


def test_long_waits_that_happen_to_exceed_every_talk_are_still_waits():
    rng = np.random.default_rng(0)
    left = rng.random(500) < 0.3
    waits, talks = rng.uniform(600, 900, 500), rng.uniform(10, 300, 500)
    for talk in (talks * ~left, talks):  # a simulator may write a service time for those who left
        assert read_log({"wait": waits, "lost": left, "talk": talk}).waits.tolist() == waits.tolist()
    visits = (waits + talks) * ~left
    assert read_log({"wait": waits, "lost": left, "sojourn": visits}).waits.tolist() == waits.tolist()


def test_a_few_rows_chosen_from_a_long_file():
    rows = np.arange(9000)
    columns = {"line": np.isin(rows, [1, 2]), "delay": rows, "lost": rows % 2, "duration": rows, "talk": rows}
    assert read_log(columns, where="line=true").waits.tolist() == [1, 2]


def test_a_contradiction_far_down_a_long_file_is_seen():
    talks = np.where(np.arange(20_000) < 18_000, 60 + np.arange(20_000) % 99, 0)
    with pytest.raises(InputError, match="as served that have no 'talk'"):
        read_log({"wait": 1 + np.arange(20_000) % 7, "status": ["Completed"] * 20_000, "talk": talks})


@pytest.mark.parametrize(
    "name", ["talk-time.csv", "simmer.csv", "genesys.csv", "ciw.csv", "asterisk-cdr.csv"]
)
def test_a_law_of_service_comes_from_the_served(name):
    assert read_times(EXPORTS / name).mean() == 151.25


def test_other_columns_of_a_log_keep_all_their_rows():
    assert read_times(EXPORTS / "talk-time.csv", "wait").tolist() == WAITS


def test_those_who_left_at_once_are_counted():
    log = read_log(EXPORTS / "zero-waits.csv")
    assert (log.rows.used, log.abandoned_at_once, log.to_dict()["abandoned_at_once"]) == (11, 4, 4)


def test_rounding_errors_are_not_waits():
    assert read_log(EXPORTS / "rounding-residue.csv").rows.used == 261
    assert read_log({"wait": [1e-14, 2e-3, 3, 1e15], "lost": [0, 0, 1, 0]}).waits[:3].tolist() == [0, 2e-3, 3]


def test_the_order_of_arrival_is_known_only_from_a_column():
    table = frame("visit-date.csv")
    log = read_log(table)
    assert log.ordered
    assert (
        log.waits.tolist()
        == table.sort_values("Visit Date", kind="stable")["Wait (min)"].astype(float).tolist()
    )
    assert not read_log(table.rename(columns={"Visit Date": "Date of birth"})).ordered


@pytest.mark.parametrize(("name", "column"), [("asterisk-cdr.csv", "uniqueid"), ("asterisk-master.csv", 16)])
def test_call_records_for_each_agent_who_was_rung_are_refused(name, column):
    table = pd.read_csv(EXPORTS / name, dtype=str, header=None if column == 16 else 0)
    table[column] = [f"17385732{i}.1" for i in range(12)]
    assert_the_twelve(read_log(table))
    table.loc[1, column] = table.loc[2, column]
    with pytest.raises(InputError, match="each agent who was rung"):
        read_log(table)


def test_call_records_that_may_not_hold_the_waits_get_a_caution():
    table = frame("asterisk-cdr.csv")
    assert "--where lastapp=Queue" in read_log(table.assign(lastapp=["Queue", "Dial"] * 6)).cautions[0]
    answered = table.assign(billsec=table.duration, disposition="ANSWERED")
    assert "only queue_log" in read_log(answered, outcome="disposition").cautions[0]


def test_freeswitch_times_the_service_by_its_queue_and_not_by_its_bill():
    log = read_log(frame("freeswitch.csv").assign(billsec="500").add_prefix("variable_"))
    np.testing.assert_array_equal(log.services, TALKS)


def test_genesys_calls_that_ended_in_the_menu_are_not_served():
    assert_the_twelve(read_log(frame("genesys.csv", "voice,,2/13/25 10:00 AM,00:00:20.000,Inbound,,NO,,,\n")))
