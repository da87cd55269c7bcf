"""Tables of tail values, records of queue lengths, and observed times."""

import numpy as np
import pytest

from queuemodel.errors import InputError
from waitlogs import read_queue_lengths, read_times, read_values


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return tmp_path / "table"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "x,conditional_sf\n0.5,0.625\n1.125,0.25\n",
        "My method;\n\nX;Conditional SF\n0,5;0,625\n1,125;0,25\n",
        "conditional_sf\tnote\tx\n62.5%\ta\t.5\n25 %\tb\t1.125\n",
        "t,P(W > t | W > 0) (%)\n0.5,62.5\n1.125,25\n",
        "# x conditional_sf\n5.0e-01 6.25e-01\n1.125e+00 2.5e-01\n",
        ",x,conditional_sf,se\n0,0.5,0.625,\n1,1.125,0.25,\n",
        "0.5,0.625\n1.125,0.25\n",
    ],
)
def test_values_in_many_forms(file, text):
    values = read_values(file(text))
    assert (values.x.tolist(), values.conditional_sf.tolist(), values.se) == (
        [0.5, 1.125],
        [0.625, 0.25],
        None,
    )


def test_wrong_and_missing_values_stay_in(file):
    values = read_values(file("x,conditional_sf,se\n0,1.2,0.01\n1,,0.02\n2,#NUM!,0\ninf,-0.1,0\n"))
    np.testing.assert_array_equal(values.conditional_sf, [1.2, np.nan, np.nan, -0.1])
    assert (values.x[-1], values.se.tolist()) == (np.inf, [0.01, 0.02, 0, 0])


def test_values_from_python_keep_every_digit():
    x = np.random.default_rng(1).exponential(size=50)
    values = read_values({"x": x, "conditional_sf": np.exp(-x)})
    np.testing.assert_array_equal([values.x, values.conditional_sf], [x, np.exp(-x)])


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_values, "x,cdf\n1,0.5\n", "conditional_sf"),
        (read_values, "x,conditional_sf\n1,0.5\n-2,0.1\n", "line 3: the value of x is negative"),
        (read_values, "x,conditional_sf\n1,0.5\n2,small\n", "line 3: the value is unreadable"),
        (read_values, "x,conditional_sf,se\n1,0.5,-1\n", "line 2: the se is negative"),
        (read_queue_lengths, "time,length\n0,1\n1,-1\n", "line 3: the length is negative"),
        (read_queue_lengths, "time,waiting,size\n0,1,2\n1,2,3\n", "--length"),
        (read_queue_lengths, "time,length\n01/02/2024 1:00,1\n01/03/2024 1:00,2\n", "--dates"),
        (read_times, "a,b\n1,2\n3,4\n", "@FILE:COLUMN"),
        (read_times, "call,service\n1,\n2,\n3,\n4,\n5,\n", "@FILE:COLUMN"),
        (read_times, "line,queue time\nsales,5\nsales,7\n", "@FILE:COLUMN"),
        (read_times, "service\n1\n-\n3\n", "line 3: the time is missing"),
    ],
)
def test_refusals(file, read, text, message):
    with pytest.raises(InputError, match=message):
        read(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "time,length\n0,1\n60,3\n60,2\n180,0\n",
        "time,length\n180,0\n60,2\n60,3\n0,1\n",
        "Time;Calls waiting\n23:59:00;1\n00:00:00;3\n00:00:00;2\n00:02:00;0\n",
        "date,time,queue\n2024-01-31,23:59,1\n2024-02-01,0:00,3\n2024-02-01,0:00,2\n2024-02-01,0:02,0\n",
    ],
)
def test_queue_lengths(file, text):
    assert np.array(read_queue_lengths(file(text))).tolist() == [[0, 60, 60, 180], [1, 3, 2, 0]]


@pytest.mark.parametrize(
    "text", ["90\n30.5\n", "Dauer\n90\n30,5\n", "id,wait,talk time\n7,1,0:01:30\n9,2,0:00:30.5\nTotal,3,\n"]
)
def test_times(file, text):
    assert read_times(file(text)).tolist() == [90, 30.5]


def test_times_from_a_named_column_in_another_unit(file):
    assert read_times(file("a,b\n1,1:30\n2,0:30\n"), "b", clock="m:s", unit="min").tolist() == [1.5, 0.5]


@pytest.mark.parametrize(
    ("heading", "x", "unit"), [("x", "30s", "s"), ("x (ms)", "30", "ms"), ("x", "30", None)]
)
def test_values_keep_the_unit_of_x(heading, x, unit):
    values = read_values({heading: [x], "conditional_sf": [0.5]})
    assert (values.x.tolist(), values.unit) == ([30], unit)
