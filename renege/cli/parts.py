"""How `solve` and `simulate` print a result for a day or for classes."""

from typing import Any

import numpy as np

from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Estimate
from queuemodel.parts import ByParts, shown
from renege.cli.terminal import Output, grid, listing, wrapped
from reports.document import printable

OVERALL = "overall"
# The numbers in each table. A table of more columns would not fit a terminal.
TABLES = (
    ("p_wait", "p_abandon", "mean_actual_wait", "utilisation"),
    ("mean_offered_wait", "mean_served_wait", "mean_abandoned_wait", "mean_queue_length"),
)
MOST_POINTS = 5  # of the service level in one table


def show_parts(result: ByParts, x: Array, output: Output, more: dict[str, Any]) -> None:
    """Print the result, with the curves at `x`. The keys of `more` are added to its JSON."""
    data = result.to_dict(x) | more
    rows = [*data[result.model.parts_noun], data[OVERALL]]
    names = [*(part.name for part in result.model.parts), OVERALL]
    output.show(data, _columns(result, x, names, rows), lambda: _text(result, x, names, rows, more))


def moments_of(exact: Any, moments: Array, x: Array) -> list[dict[str, Any]]:
    """The state of a solved day at each of the `moments`, as data."""
    found = []
    for moment in map(exact.at, moments.tolist()):
        tail, waiting = moment.offered_sf_with_error(x), moment.queue_length
        found.append(
            {
                "time": moment.time,
                "p_wait": moment.p_wait,
                "offered_sf": tail.value,
                "mean_queue_length": waiting.mean(),
                "queue_length_pmf": waiting.listed(),
                "errors": {
                    "p_wait": moment.error,
                    "offered_sf": tail.error,
                    "queue_length_pmf": waiting.error,
                },
            }
        )
    return found


def _moments_table(moments: list[dict[str, Any]], x: Array) -> str:
    titles = ["time", "P(wait)", "mean number waiting", *(f"P(W > {each:.10g})" for each in x[:MOST_POINTS])]
    rows = []
    for each in moments:
        errors, counts = each["errors"], len(each["queue_length_pmf"])
        found = [
            Estimate(each["p_wait"], errors["p_wait"]),
            Estimate(each["mean_queue_length"], counts * errors["queue_length_pmf"]),
            *map(Estimate, each["offered_sf"][:MOST_POINTS], errors["offered_sf"]),
        ]
        rows.append([f"{each['time']:.10g}", *map(shown, found)])
    return grid(titles, rows)


def _estimate(result: ByParts, row: dict[str, Any], name: str, point: int | None = None) -> Estimate:
    value, error = row[name], row[f"{name}_se"] if result.sampled else row["errors"][name]
    if point is not None:
        value, error = value[point], error[point]
    return Estimate(float(value), float(error), result.sampled)


def _columns(result: ByParts, x: Array, names: list[str], rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """A row for each part and one overall, with a column for each number and each point of a curve."""
    columns: dict[str, list[Any]] = {result.model.part_noun: list(names)}
    columns |= {key: [row.get(key) for row in rows] for key in result.model.parts[0].heading if key != "name"}
    suffix = "se" if result.sampled else "error"
    for name in result.names:
        points: list[int | None] = [*range(len(x))] if MEASURES[name].curve else [None]
        for point in points:
            found = [_estimate(result, row, name, point) for row in rows]
            where = "" if point is None else f"({x[point]:.10g})"
            columns[f"{name}{where}"] = [each.value for each in found]
            columns[f"{name}_{suffix}{where}"] = [each.error for each in found]
    return columns


def _text(
    result: ByParts, x: Array, names: list[str], rows: list[dict[str, Any]], more: dict[str, Any]
) -> list[str]:
    leading = {result.model.part_noun: list(map(printable, names))}
    if result.model.consecutive:
        leading["servers"] = [str(row.get("servers", "")) for row in rows]

    def table(columns: dict[str, list[Estimate]]) -> str:
        cells = leading | {title: list(map(shown, found)) for title, found in columns.items()}
        return grid(list(cells), zip(*cells.values(), strict=True), left=[0])

    paragraphs = [listing(*result.model.summary()), wrapped(result.summary()[0] + _convention(result, more))]
    for measures in TABLES:
        given = [name for name in measures if name in result.names]
        paragraphs.append(
            table({MEASURES[n].title: [_estimate(result, row, n) for row in rows] for n in given})
        )
    for points in np.array_split(np.arange(len(x)), -(-len(x) // MOST_POINTS)):
        levels = {
            f"P(served within {x[k]:.10g})": [_estimate(result, row, "served_within", k) for row in rows]
            for k in points
        }
        paragraphs.append(table(levels))
    if extras := [(name.replace("_", " "), shown(each)) for name, each in result.extras().items()]:
        paragraphs.append(listing("Work beyond the roster, in servers × time", extras))
    if "moments" in more:
        paragraphs.append(_moments_table(more["moments"], x))
    return paragraphs


def _convention(result: ByParts, more: dict[str, Any]) -> str:
    seed = f", with the seed {more['seed']}" if "seed" in more else ""
    errors = " ± is a standard error." if result.sampled else ""
    return f"{seed}.{errors} --json and --csv give every measure."
