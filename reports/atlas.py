"""The report of the atlas: where each family can be trusted."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import matplotlib as mpl
import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure as Canvas

from crosscheck.provenance import Results
from crosscheck.studies.atlas import Atlas, Surveyed
from crosscheck.studies.stored import from_data
from queuemodel.inputs import Array
from reports import common
from reports.document import Block, Column, Document, Figure, Points, Section, Table, Tone
from reports.drawing import INK, panels
from reports.numbers import counted, digits, fixed, percent, tiny, whole

MEASURES = {
    "worst_error": "largest absolute error",
    "p95": "relative error at the 95th percentile",
    "p99": "relative error at the 99th percentile",
}
ABSOLUTE = [0, 0.001, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1]
SIZES = [0, 0.03, 0.1, 0.25, 0.5, 1]
SIGNED = [-0.75, -0.5, -0.25, -0.1, -0.03, 0.03, 0.1, 0.25, 0.5, 1]
GOOD = 0.01  # an error in the tail that few would mind
Places = list[Surveyed]


def document(results: Results) -> Document:
    atlas = from_data(Atlas, results)
    places = [place for place in atlas.places if not place.failure]
    failed = [place for place in atlas.places if place.failure]
    families = atlas.families
    gamma = _errors(places, "gamma")
    best = _best(places, list(families))
    verdict = (
        f"On {len(places):,} exactly solved queues, the paper's gamma errs in the tail by "
        f"{_quantile(gamma, 0.5):.3f} in the median, and is within {GOOD} on {np.mean(gamma <= GOOD):.0%} "
        f"of them. The best family, {best}, errs by {_quantile(_errors(places, best), 0.5):.2g}, and is "
        f"within {GOOD} on {np.mean(_errors(places, best) <= GOOD):.0%}."
    )
    if failed:
        verdict += f" {counted(len(failed), 'more queue')} failed, and are listed below."
    sections = [
        Section("Findings", [Points(_findings(atlas, places))]),
        Section("The queues", _design(atlas, places)),
        Section("Where the gamma errs", _gamma_blocks(atlas, places)),
        Section("The alternatives", _alternatives(atlas, places)),
        Section("What failed or was not tried", _failures(failed)),
        common.reproduction(results, "Nothing was simulated."),
        Section("Which family to use", [_advice(atlas, places)]),
    ]
    return Document(
        "An atlas of approximations to the offered wait", verdict, "caution" if failed else "good", sections
    )


def _error(place: Surveyed, family: str, measure: str) -> float:
    fit = place.families[family]
    return np.inf if fit.no_root else getattr(fit, measure)


def _errors(places: Places, family: str, measure: str = "worst_error") -> Array:
    """Sizes of error. A place without a root counts as worse than any other."""
    return np.abs([_error(place, family, measure) for place in places])


def _quantile(errors: Array, level: float) -> float:
    return float(np.quantile(errors, level, method="higher")) if len(errors) else np.nan


def _best(places: Places, families: list[str]) -> str:
    """The family with the least error that nine places in ten stay within."""
    return min(families, key=lambda family: _quantile(_errors(places, family), 0.9))


def _rootless(places: Places, family: str) -> int:
    return sum(bool(place.families[family].no_root) for place in places)


def _findings(atlas: Atlas, places: Places) -> list[tuple[str, str, Tone | None]]:
    def extremes(key: str) -> str:
        values = dict.fromkeys(getattr(place, key) for place in places)
        medians = {
            v: _quantile(_errors([p for p in places if getattr(p, key) == v], "gamma"), 0.5) for v in values
        }
        low, high = min(medians, key=medians.__getitem__), max(medians, key=medians.__getitem__)
        return f"Its median error runs from {medians[low]:.3f} ({low}) to {medians[high]:.3f} ({high})."

    far = _errors(places, "gamma", "p99")
    simple = _best(places, [name for name, family in atlas.families.items() if family.two_moments])
    texts = {
        "The gamma, by service law.": extremes("service"),
        "By load.": extremes("load"),
        "By mean patience, in mean services.": extremes("patience_mean"),
        "By the law of patience.": extremes("patience"),
        "In the far tail.": (
            f"At the true 99th percentile it is within 10% on {np.mean(far <= 0.1):.0%} of the queues, and "
            f"off by over 50% on {np.mean(far > 0.5):.0%}."
        ),
        "Without a root.": "; ".join(f"{name} {_rootless(places, name):,}" for name in atlas.families) + ".",
        "From two moments alone.": f"The best such family is {simple}, with a median error of "
        f"{_quantile(_errors(places, simple), 0.5):.3f}.",
    }
    return [(lead, text, None) for lead, text in texts.items()]


def _design(atlas: Atlas, places: Places) -> list[Block]:
    laws = [["service", name, law.law] for name, law in atlas.services.items()]
    laws += [["patience", name, law] for name, law in atlas.patiences.items()]
    return [
        common.QUANTITY,
        "There is one server, and the mean service is 1. Every law below meets every load "
        f"({', '.join(map(str, atlas.loads))}) and every mean patience γ "
        f"({', '.join(map(str, atlas.patience_means))}). The references state errors of at most "
        f"{tiny(max(place.error or 0 for place in places))}. Each family is fitted as endless data would fit "
        "it, with the law of patience known, so every error here is the approximation's own. A queue "
        "without a root counts as the worst in every median.",
        Table(
            "laws",
            "The laws; cv is the standard deviation over the mean.",
            [Column("of"), Column("name"), Column("law")],
            laws,
            grouped=True,
        ),
    ]


def _map(atlas: Atlas, places: Places, family: str, measure: str) -> Array:
    """By patience (rows) and load: one place's error, or the median size of several; ∞ without a root."""
    cells: dict[tuple[float, float], list[float]] = {}
    for place in places:
        error = _error(place, family, measure)
        cells.setdefault((place.patience_mean, place.load), []).append(error)
    cells = {key: np.abs(errors).tolist() if len(errors) > 1 else errors for key, errors in cells.items()}
    return np.array(
        [
            [_quantile(np.array(cells.get((mean, load), [])), 0.5) for load in atlas.loads]
            for mean in atlas.patience_means
        ]
    )


def _heat(
    name: str, caption: str, atlas: Atlas, measure: str, maps: dict[str, Array], columns: int = 4
) -> Figure:
    draw = partial(_draw_maps, atlas.loads, atlas.patience_means, measure, maps, columns)
    return Figure(name, caption, draw, 0.6 + 8.4 / columns * -(-len(maps) // columns))


def _gamma_blocks(atlas: Atlas, places: Places) -> list[Block]:
    blocks: list[Block] = []
    for measure, title in MEASURES.items():
        maps = {
            service: _map(
                atlas,
                [p for p in places if (p.service, p.patience) == (service, "exponential")],
                "gamma",
                measure,
            )
            for service in atlas.services
        }
        caption = (
            f"The gamma's {title}, by service law, with exponential patience. A cross marks a queue without "
            "a root."
        )
        blocks.append(_heat(f"gamma-{measure.replace('_', '-')}", caption, atlas, measure, maps))
    maps = {
        patience: _map(atlas, [p for p in places if p.patience == patience], "gamma", "worst_error")
        for patience in atlas.patiences
    }
    caption = "The gamma's largest absolute error by the law of patience: the median over the service laws."
    return [*blocks, _heat("gamma-by-patience", caption, atlas, "worst_error", maps)]


def _alternatives(atlas: Atlas, places: Places) -> list[Block]:
    families = atlas.families
    quantiles = [("worst_error", 0.5), ("worst_error", 0.9), ("p95", 0.5), ("p99", 0.5)]
    rows = []
    for name, family in families.items():
        errors = [_quantile(_errors(places, name, measure), level) for measure, level in quantiles]
        rows.append([name, family.title, *errors, _rootless(places, name)])
    columns = [
        Column("family"),
        Column("how it is fitted"),
        Column("median error", fixed(4)),
        Column("9 in 10 within", fixed(4)),
    ]
    columns += [
        Column(f"median size of the relative error at the {n}th percentile", percent) for n in (95, 99)
    ]
    blocks: list[Block] = [
        Table("families", "Each family over all the queues.", [*columns, Column("no root", whole)], rows)
    ]
    for measure, title in MEASURES.items():
        maps = {name: _map(atlas, places, name, measure) for name in families}
        caption = f"Each family's {title}: the median size over all laws of service and patience."
        blocks.append(_heat(f"families-{measure.replace('_', '-')}", caption, atlas, measure, maps, 3))
    rows = [
        [
            service,
            *(
                _quantile(_errors([p for p in places if p.service == service], name), 0.5)
                for name in families
            ),
        ]
        for service in atlas.services
    ]
    columns = [Column("service"), *(Column(name, fixed(4)) for name in families)]
    return [
        *blocks,
        Table("by-service", "The median of the largest absolute error, by service law.", columns, rows),
    ]


def _failures(failed: Places) -> list[Block]:
    keys = ("service", "patience", "load", "patience_mean", "failure")
    columns = [
        Column("service"),
        Column("patience"),
        Column("load", digits(3)),
        Column("mean patience", digits(3)),
        Column("why"),
    ]
    table = Table(
        "failures",
        "The queues that failed.",
        columns,
        [[getattr(place, key) for key in keys] for place in failed],
    )
    return [
        table if failed else "No queue failed.",
        "Sampling error is not included: on a short log, a family with more parameters pays more for them. "
        "Several servers, and service with infinite variance, were not tried.",
    ]


def _advice(atlas: Atlas, places: Places) -> Table:
    def cv(place: Surveyed) -> float:
        return round(atlas.services[place.service].cv, 6)

    splits: list[dict[str, Callable[[Surveyed], bool]]] = [
        {
            "steady (cv ≤ 0.5)": lambda p: cv(p) <= 0.5,
            "cv about 1": lambda p: 0.5 < cv(p) < 1.5,
            "variable (cv ≥ 1.5)": lambda p: cv(p) >= 1.5,
        },
        {"below 1": lambda p: p.load < 1, "above 1": lambda p: p.load >= 1},
        {"≤ 1": lambda p: p.patience_mean <= 1, "> 1": lambda p: p.patience_mean > 1},
    ]
    families, rows = list(atlas.families), []
    simple = [name for name in families if atlas.families[name].two_moments]
    for regime in itertools.product(*(split.items() for split in splits)):
        if inside := [place for place in places if all(holds(place) for _, holds in regime)]:
            best, second = _best(inside, families), _best(inside, simple)
            within = [_quantile(_errors(inside, name), 0.9) for name in (best, second, "gamma")]
            typical = _quantile(_errors(inside, best), 0.5)
            rows.append([*(name for name, _ in regime), best, typical, within[0], second, *within[1:]])
    columns = [Column("service"), Column("load"), Column("mean patience, in services"), Column("use")]
    columns += [
        Column("expect", fixed(3)),
        Column("9 in 10 within", fixed(3)),
        Column("from two moments, use"),
    ]
    columns += [Column("its 9 in 10 within", fixed(3)), Column("the gamma's 9 in 10 within", fixed(3))]
    caption = (
        "The family to use in each regime, and the largest absolute error in the tail to expect from it on "
        "a long log. If the queue's laws are known, solve it exactly instead. The family auto is left out, "
        "since it tends to the true tail wherever a log reaches."
    )
    return Table("advice", caption, columns, rows, grouped=True)


def _draw_maps(
    loads: Sequence[float],
    means: Sequence[float],
    measure: str,
    maps: dict[str, Array],
    columns: int,
    canvas: Canvas,
) -> None:
    title, signed = MEASURES[measure], any((errors < 0).any() for errors in maps.values())
    limits = SIGNED if signed else ABSOLUTE if measure == "worst_error" else SIZES
    colours = mpl.colormaps["RdBu_r" if signed else "YlOrRd"]
    norm = BoundaryNorm(limits, colours.N, extend="both" if signed else "max")
    axes = panels(canvas, list(maps), columns, "load", "mean patience, in mean services")
    for ax, errors in zip(axes, maps.values(), strict=True):
        mesh = ax.pcolormesh(
            np.ma.masked_invalid(errors), cmap=colours, norm=norm, edgecolors="white", linewidth=0.4
        )
        rows, cells = np.nonzero(np.isinf(errors))
        ax.plot(cells + 0.5, rows + 0.5, "x", color=INK, markersize=6)
        ax.set_xticks(np.arange(len(loads)) + 0.5, [f"{load:g}" for load in loads])
        ax.set_yticks(np.arange(len(means)) + 0.5, [f"{mean:g}" for mean in means])
        ax.tick_params(length=0, labelsize=7.5)
        ax.grid(False)
    bar = canvas.colorbar(
        mesh, ax=axes, label=title, aspect=12 * -(-len(maps) // columns), shrink=0.85, pad=0.02
    )
    form = "+.0%" if signed else "g" if limits is ABSOLUTE else ".0%"
    bar.set_ticks(limits, labels=[format(limit, form) for limit in limits])
