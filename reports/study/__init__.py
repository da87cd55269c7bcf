"""The report of a study: exact methods, simulation and approximations, side by side."""

import itertools
from functools import partial

import numpy as np

from crosscheck.provenance import Results
from queuemodel.display import CONDITIONAL_TAIL
from reports import common
from reports.document import Block, Column, Document, Figure, Points, Section, Table, Tone
from reports.numbers import counted, digits, fixed, signed_percent, span, tiny, whole
from reports.study import figures

MOST_PANELS = 12


def document(results: Results) -> Document:
    cases, settings = results["cases"], results["settings"]
    verdict, tone = agreement(cases)
    drawn = [case for case in cases if "curve" in case][:MOST_PANELS]
    sections = [
        Section(
            "Findings", [Points([*_family_findings(cases, settings["families"]), *troubles_finding(cases)])]
        ),
        Section("The queues", [common.QUANTITY, common.queues_table((c["name"], c["queue"]) for c in cases)]),
        Section("The reference", reference_blocks(cases)),
    ]
    if drawn:
        which = "" if len(drawn) == len(cases) else f" The first {len(drawn)} solved queues are drawn."
        height = 1.0 + 2.1 * -(-len(drawn) // 3)
        blocks: list[Block] = [
            Figure(
                "tails",
                f"The exact tail and its approximations.{which}",
                partial(figures.tails, drawn),
                height,
            )
        ]
        if settings["families"]:
            caption = f"Each approximation less the exact tail.{which}"
            blocks += [
                Figure("errors", caption, partial(figures.errors, drawn), height),
                families_table(cases),
            ]
        sections.append(Section("Tails and approximations", blocks))
    sections += [
        Section("Values", [values_table(cases, settings["families"])]),
        troubles(cases),
        common.reproduction(results, seeds(settings)),
    ]
    return Document(results["title"], verdict, tone, sections)


def solved(cases: list[Results]) -> list[tuple[Results, Results]]:
    """Each case that has a reference, with it."""
    return [(case, case["methods"][case["reference"]]) for case in cases if case["reference"]]


def agreement(cases: list[Results]) -> tuple[str, Tone]:
    """Whether the reference can be trusted."""
    if disputed := [case for case in cases if case["disagreements"]]:
        return (
            f"The methods disagree beyond their stated errors on {len(disputed):,} of "
            f"{counted(len(cases), 'queue')}, so do not rely on this report. "
            f"On {disputed[0]['name']}: {disputed[0]['disagreements'][0]}",
            "bad",
        )
    failed = sum(bool(case["failure"]) for case in cases)
    text = f"{failed:,} of {counted(len(cases), 'queue')} failed. " if failed else ""
    if references := solved(cases):
        error = max(reference["error"] for _, reference in references)
        text += f"{counted(len(references), 'queue')} solved, to a stated error of at most {tiny(error)}. "
    gaps = [max(reference["gaps"].values()) for _, reference in references if reference["gaps"]]
    if gaps:
        where = (
            "all of them" if len(gaps) == len(references) else f"the {len(gaps):,} that have more than one"
        )
        text += (
            f"The exact methods agree within their stated errors on {where}, to {tiny(max(gaps))} or better. "
        )
    elif references:
        text += "No second method confirms them. "
    if simulated := sum(not (case["reference"] or case["failure"]) for case in cases):
        text += f"{counted(simulated, 'queue')} with no exact answer could only be simulated. "
    if scores := [
        run["largest_z"] for case, _ in references for run in case["simulations"] if run["trusted"]
    ]:
        text += f"The simulator is never more than {max(scores):.1f} standard errors away."
    return text.strip(), "caution" if failed else "good"


def seeds(settings: Results) -> str:
    if not settings["seeds"]:
        return "Nothing was simulated."
    return f"{', '.join(map(str, settings['seeds']))}; each is combined with the queue's own description."


def _fits(cases: list[Results], family: str) -> list[tuple[Results, Results]]:
    return [(case, case["families"][family]) for case in cases if family in case["families"]]


def _family_findings(cases: list[Results], families: list[str]) -> list[tuple[str, str, Tone | None]]:
    findings: list[tuple[str, str, Tone | None]] = []
    for family in families:
        tried = _fits(cases, family)
        rooted = [(case, fit) for case, fit in tried if not fit["no_root"]]
        text = (
            f"No root on {len(tried) - len(rooted):,} of {len(tried):,}. " if len(rooted) < len(tried) else ""
        )
        if rooted:
            case, worst = max(rooted, key=lambda pair: pair[1]["worst_error"])
            text += (
                f"Its largest error in the tail is {np.median([f['worst_error'] for _, f in rooted]):.2g} "
                f"in the median queue, and {worst['worst_error']:.2g} at worst ({case['name']}, x = "
                f"{worst['worst_x']:.3g}). At the true 99th percentile its tail is off by "
                f"{span((f['p99'] for _, f in rooted), signed_percent)}."
            )
        findings.append((f"The family {family}.", text or "Not tried, for want of a reference.", None))
    return findings


def _troubles(cases: list[Results]) -> list[list[str]]:
    rows = []
    for case in cases:
        found = [("disagreement", text) for text in case["disagreements"]]
        found += [("failed", case["failure"])] if case["failure"] else []
        found += [(f"{method} refused", text) for method, text in case["refused"].items()]
        found += [
            (f"{name}: no root", fit["no_root"]) for name, fit in case["families"].items() if fit["no_root"]
        ]
        found += [("warning", text) for text in case["warnings"]]
        rows += [[case["name"], *item] for item in found]
    return rows


def troubles_finding(cases: list[Results]) -> list[tuple[str, str, Tone | None]]:
    if rows := _troubles(cases):
        return [("Not all went well.", f"See the {counted(len(rows), 'note')} near the end.", "caution")]
    return [("Nothing failed.", "No method refused a queue, and none gave a warning.", "good")]


def troubles(cases: list[Results], not_tried: str = "") -> Section:
    columns = [Column("queue"), Column("what"), Column("why")]
    rows = _troubles(cases)
    blocks: list[Block] = [Table("troubles", "Notes, by queue.", columns, rows, grouped=True)] if rows else []
    return Section(
        "What failed, was refused or was not tried",
        [*(blocks or ["Nothing failed or was refused."]), *filter(None, [not_tried])],
    )


def reference_blocks(cases: list[Results]) -> list[Block]:
    """The references, and how closely the other methods and the simulator confirm them."""
    rows = [
        [case["name"], name + (" (ref.)" if name == case["reference"] else ""), values["p_wait"],
         values["p_abandon"], values["error"], values["gaps"].get(case["reference"]), values["pdf_error"],
         values["pdf_gaps"].get(case["reference"])]
        for case, _ in solved(cases)
        for name, values in case["methods"].items()
    ]  # fmt: skip
    titles = ("stated error", "distance to reference", "density: stated error", "density: distance")
    columns = [
        Column("queue"),
        Column("method"),
        Column("P(wait)", fixed(12)),
        Column("P(abandon)", fixed(12)),
    ]
    caption = (
        "Numerical error. A distance is the largest difference in P(wait), P(abandon) or the tail at the "
        "study's points. Digits below the stated error mean nothing."
    )
    blocks: list[Block] = [
        Table("methods", caption, columns + [Column(t, tiny) for t in titles], rows, grouped=True)
    ]
    if any(reference["gaps"] for _, reference in solved(cases)):
        caption = (
            "Each method's distance to the reference (dots), under the error that the two state together "
            "(bars). A difference of 0 is drawn at the bottom."
        )
        blocks.insert(
            0, Figure("agreement", caption, partial(figures.agreement, [c for c, _ in solved(cases)]), 3.4)
        )
    keys = ("customers", "p_wait", "p_wait_se", "p_abandon", "p_abandon_se", "largest_z")
    runs = [[c["name"], str(run["seed"]), *map(run.get, keys)] for c in cases for run in c["simulations"]]
    if runs:
        columns = [Column("queue"), Column("seed"), Column("customers", whole)]
        columns += [
            Column(title, fixed(5)) for title in ("P(wait)", "P(wait) s.e.", "P(abandon)", "P(abandon) s.e.")
        ]
        caption = (
            "Sampling error. The last column is the largest distance to the reference, in standard errors "
            "(s.e.), over these two and the tail at the study's points."
        )
        blocks.append(
            Table("simulations", caption, [*columns, Column("largest |z|", fixed(1))], runs, grouped=True)
        )
    return blocks


def families_table(cases: list[Results]) -> Table:
    columns = {
        "worst_error": Column("largest error in the tail", fixed(4)),
        "worst_x": Column("at x", digits(3)),
        "p95": Column("relative error at the 95th percentile", signed_percent),
        "p99": Column("at the 99th", signed_percent),
        "worst_pdf_error": Column("largest error in the density", digits(3)),
        "worst_pdf_x": Column("there x", digits(3)),
        "late_pdf_error": Column("past the 10th percentile", digits(3)),
    }
    rows = [
        [case["name"], name, _parameters(fit), *map(fit.get, columns)]
        for case in cases
        for name, fit in case["families"].items()
    ]
    caption = "Approximation error: each family as endless data would fit it, so free of sampling error."
    heads = [Column("queue"), Column("family"), Column("parameters")]
    return Table("approximations", caption, [*heads, *columns.values()], rows, grouped=True)


def _parameters(fit: Results) -> str:
    if fit["no_root"]:
        return "no root"
    return ", ".join(f"{name} {float(value):.4g}" for name, value in fit["parameters"].items())


def values_table(cases: list[Results], families: list[str]) -> Table:
    """The reference at the study's points, the first simulation, and each family."""
    simulated, rows = any(case["simulations"] for case in cases), []
    for case in cases:
        reference, run = case["methods"].get(case["reference"], {}), (case["simulations"] or [{}])[0]
        series = [reference.get("conditional_sf"), reference.get("conditional_pdf")]
        series += [run.get("conditional_sf"), run.get("conditional_sf_se")] if simulated else []
        series += [case["families"].get(family, {}).get("conditional_sf") for family in families]
        x = case.get("x") or run.get("x") or []
        rows += [
            [case["name"], *row]
            for row in zip(x, *(s or itertools.repeat(None) for s in series), strict=False)
        ]
    columns = [
        Column("queue"),
        Column("x", digits(6)),
        Column("exact tail", digits(10)),
        Column("exact density", digits(10)),
    ]
    columns += [Column("simulated", fixed(5)), Column("s.e.", fixed(5))] if simulated else []
    columns += [Column(family, digits(5)) for family in families]
    return Table("values", f"{CONDITIONAL_TAIL} at the study's points.", columns, rows, grouped=True)
