"""Logs that programs write: Asterisk's, Ciw's and our simulator's."""

import csv

import numpy as np
import pandas as pd
import pytest

from waitlogs import read_log

QUEUE_LOG = """\
1741039000|old|sales|SIP/1|CONNECT|12|x|2
1741039100|a|sales|NONE|ENTERQUEUE||555|1
1741039105|b|sales|NONE|ENTERQUEUE||556|2
1741039110|a|sales|SIP/1|RINGNOANSWER|5000
1741039120|a|sales|SIP/2|CONNECT|20|x|2
1741039130|c|sales|NONE|ENTERQUEUE||557|2
1741039137|c|sales|NONE|ABANDON|2|2|7
1741039150|a|sales|SIP/2|BLINDTRANSFER|600|default|20|30|1
1741039150|a|support|NONE|ENTERQUEUE||555|1
1741039155|a|support|SIP/3|CONNECT|5|x|2
1741039165|b|sales|NONE|ABANDON|1|2|60
1741039165|b|sales|NONE|EXITWITHTIMEOUT|1|2|60
1741039170|d|sales|NONE|ENTERQUEUE||558|1
1741039179|d|sales|NONE|EXITWITHKEY|9|1|1|9
1741039180|e|sales|NONE|ENTERQUEUE||559|1
1741039183|e|sales|NONE|EXITWITHTIMEOUT|1
1741039190|f|sales|NONE|ENTERQUEUE||560|1
1741039195|a|support|SIP/3|COMPLETECALLER|5|40|1
17410391
"""


def test_asterisk_with_transfers_timeouts_and_unfinished_calls(tmp_path):
    (tmp_path / "queue_log").write_text(QUEUE_LOG)
    log = read_log(tmp_path / "queue_log", by="queue")
    assert log.waits.tolist() == [12, 20, 60, 7, 5, 9, 3]
    assert log.abandoned.tolist() == [0, 0, 1, 1, 0, 1, 1]
    assert log.removed.tolist() == [0, 0, 1, 0, 0, 0, 1]
    assert log.groups.tolist() == [*["sales"] * 4, "support", "sales", "sales"]
    np.testing.assert_array_equal(log.services, [np.nan, 30, np.nan, np.nan, 40, np.nan, np.nan])
    assert log.rows.total == QUEUE_LOG.count("\n")
    assert log.rows.ignored["call whose wait has no end in the log"] == 1
    assert [row.line for row in log.bad] == [19]
    assert len(read_log(tmp_path / "queue_log", ignore="EXITWITHTIMEOUT")) == 5


@pytest.fixture(scope="module")
def simulation():
    ciw = pytest.importorskip("ciw")
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(0.8)],
        reneging_time_distributions=[ciw.dists.Exponential(0.5)],
        number_of_servers=[1],
        queue_capacities=[4],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1500)
    return simulation


@pytest.fixture(scope="module")
def records(simulation):
    return simulation.get_all_records()


@pytest.mark.parametrize("form", ["records", "frame", "pandas csv", "csv without a header"])
def test_ciw(records, tmp_path, form):
    path = tmp_path / "ciw.csv"
    if form == "pandas csv":
        pd.DataFrame(records).to_csv(path)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(records)
    log = read_log({"records": records, "frame": pd.DataFrame(records)}.get(form, path))
    joined = sorted((r for r in records if r.record_type != "rejection"), key=lambda r: r.arrival_date)
    assert log.waits.tolist() == [r.waiting_time for r in joined]
    assert log.abandoned.tolist() == [r.record_type == "renege" for r in joined]
    assert log.arrivals.tolist() == [r.arrival_date for r in joined]
    assert log.rows.ignored == {"outcome rejection": len(records) - len(joined)}


def test_ciws_unfinished_and_rejected_customers_are_counted_apart(simulation, records):
    log = read_log(simulation.get_all_records(include_incomplete=True))
    kinds = [record.record_type for record in records]
    assert log.waits.tolist() == read_log(records).waits.tolist()
    assert log.rows.ignored["outcome incomplete"] > 0
    assert (log.format, log.blocked) == ("ciw", kinds.count("rejection"))
    served = sorted(record.service_time for record in records if record.record_type == "service")
    assert np.sort(log.services[~log.abandoned]).tolist() == served


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1, 1e9])
def test_our_simulators_log_comes_back_to_the_last_bit(tmp_path, scale):
    rng = np.random.default_rng(1)
    arrivals, waits = np.cumsum(rng.exponential(scale, 2000)), np.maximum(rng.normal(0, scale, 2000), 0)
    left = (waits > scale).astype(int)
    pd.DataFrame({"arrival": arrivals, "wait": waits, "abandoned": left}).to_csv(tmp_path / "a", index=False)
    log = read_log(tmp_path / "a")
    for found, written in [(log.arrivals, arrivals), (log.waits, waits), (log.abandoned, left)]:
        np.testing.assert_array_equal(found, written)


@pytest.mark.parametrize("preemption", ["resume", "restart"])
def test_ciw_with_shifts_that_interrupt_services(preemption):
    ciw = pytest.importorskip("ciw")
    ciw.seed(2)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Deterministic(0.5)],
        number_of_servers=[
            ciw.Schedule(numbers_of_servers=[2, 0], shift_end_dates=[4, 5], preemption=preemption)
        ],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(300)
    records, first_waits = simulation.get_all_records(), {}
    for record in sorted(records, key=lambda record: record.service_start_date):
        first_waits.setdefault(record.id_number, record.waiting_time)
    log = read_log(records[::-1])
    assert len(records) > len(first_waits) + 10
    assert log.waits.tolist() == [first_waits[number] for number in sorted(first_waits)]
    np.testing.assert_allclose(log.services, 0.5)
    assert log.rows.total == len(records)
