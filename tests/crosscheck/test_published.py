"""Published values as a rival: every usual form of a table gives each queue its own value, or is refused."""

import openpyxl
import pandas as pd
import pytest

import renege

QUEUES = {
    f"{patience[:3]} {servers}": renege.Queue(
        load=1.1, service="exponential(mean=1)", patience=patience, servers=servers
    )
    for patience in ("exponential(mean=2)", "erlang(k=2, mean=2)")
    for servers in (5, 1000)
}
VALUES = [0.21, 0.091, 0.175, 0.0909]
COLUMNS = {"patience": ["M", "M", "E2", "E2"], "servers": [5, 1000] * 2, "p_abandon": VALUES}
TEXTS = {
    "clean": "patience,servers,p_abandon\nM,5,0.21\nM,1000,0.091\nE2,5,0.175\nE2,1000,0.0909\n",
    "as printed": "Table 3\n\nModel;ρ;P(abandon) (%)\nM/M/5+M;1,1;21,0\nM/M/1000 + M;;9,1 ± 0,2\n"
    "M/M/5+E_2;;17,5*\nM/M/1000+E₂;;9,09\n",
    "laws in full": 'n,patience,p_abandon\n5,exponential(rate=0.5),21%\n"1,000",,0.091\n'
    '5,"gamma(shape=2, scale=1)",0.175\n1000,erlang,0.0909\n',
    "long": "queue,measure,value\nerl 5,p_abandon,0.175\nerl 1000,,0.0909\nexp 5,,0.21\nexp 1000,,0.091\n",
}


def values(table, queues=QUEUES, measures="p_abandon", **options):
    return renege.compare(queues, table, measures, jobs=1, **options).table.value.tolist()


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "whitt.csv").write_text(text, encoding="utf-8")
        return tmp_path / "whitt.csv"

    return saved


@pytest.mark.parametrize("form", TEXTS)
def test_a_file_as_it_is_typed(saved, form):
    assert values(saved(TEXTS[form])) == pytest.approx(VALUES)


def test_a_workbook_and_a_study_file_that_names_it(tmp_path):
    book = openpyxl.Workbook()
    for row in [["load", "P(abandon)"], [2, 0.55], [0.5, 0.2]]:
        book.active.append(row)
    book.save(tmp_path / "paper.xlsx")
    (tmp_path / "study.toml").write_text(
        'approximations = ["paper.xlsx"]\n[[queue]]\nload = [0.5, 2]\nservice = "exponential(mean=1)"\n'
        'patience = "exponential(mean=1)"'
    )
    table = renege.compare(tmp_path / "study.toml").table
    assert (set(table.approximation), table.value.tolist()) == ({"paper"}, [0.2, 0.55])


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        {"p_abandon": VALUES},
        pd.DataFrame(COLUMNS).iloc[::-1],
        pd.DataFrame(COLUMNS).set_index(["patience", "servers"]),
        pd.DataFrame(COLUMNS).to_dict("records"),
        {"named": {name: {"p_abandon": value} for name, value in zip(QUEUES, VALUES, strict=True)}},
    ],
    ids=["columns", "in order", "frame", "indexed", "records", "by name"],
)
def test_data_in_python(table):
    assert values(table) == VALUES


def test_a_curve_sets_the_points_and_a_queue_without_a_row_is_skipped():
    table = {"queue": ["exp 5"] * 2, "x": [0.5, 0.1], "served_within": [0.7, 0.4]}
    result = renege.compare(QUEUES, {"paper": table}, "served_within", jobs=1)
    assert result.table[["x", "value"]].to_numpy().tolist() == [[0.1, 0.4], [0.5, 0.7]]
    assert result.table.reference.tolist() == pytest.approx(
        renege.solve(QUEUES["exp 5"]).served_within([0.1, 0.5])
    )
    assert len(result.skipped) == 3


def test_the_periods_of_a_day_go_by_their_numbers():
    day = renege.Day(
        period=5,
        arrival_rate=[1, 3],
        servers=2,
        service="exponential(mean=1)",
        patience="exponential(mean=1)",
    )
    table = renege.compare(
        day, {"period": [2, 1], "p_abandon": [0.4, 0.1]}, "p_abandon", customers=20_000
    ).table
    assert table[["part", "value"]].to_numpy().tolist() == [["0 to 5", 0.1], ["5 to 10", 0.4]]


def test_what_is_left_out_is_said(saved):
    text = "servers,patience,p_abandon,p_wiat\n5,M,0.21,0.5\n7,M,0.2,0.5\n"
    with pytest.warns(renege.AccuracyWarning) as caught:
        assert values(saved(text)) == [0.21]
    assert ["'p_wiat'" in str(caught[0].message), "line 3" in str(caught[1].message)] == [True, True]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("servers,p_abandon\n5,0.2\n", "Line 2 fits both exp 5 and erl 5"),
        ("queue,p_abandon\nexp 5,0.2\nexp 5,0.3\n", "Line 3 gives a second value"),
        ("queue,p_abandon\nexp 5,21\n", "line 2: p_abandon is a share"),
        ("queue,p_abandon\nexp 5,0.2\nerl 5,0.2x\n", "line 3, '0.2x'"),
        ("queue,served_within\nexp 5,0.2\n", "column x"),
        ("servers,Pab\n5,0.2\n", "No column holds values .* 'Pab'"),
        ("servers,p_abandon\n6,0.2\n", "No row is for a queue"),
        ("p_abandon\n0.2\n", "which queue"),
        ("queue,p_wait\nexp 5,0.2\n", "none of the measures asked for"),
        ("n,servers,p_abandon\n5,5,0.2\n", "Keep one"),
        ("patience,n,p_abandon\nM,5,0.2\nerlang(k=2, mean=2),5,0.2\n", "quotes"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(saved, text, words):
    with pytest.raises(renege.InputError, match=f"whitt.csv: .*{words}"):
        values(saved(text))
