"""What failed, was refused or did not apply."""

from collections import Counter

from crosscheck.choosing.methods import SIMULATE
from crosscheck.studies.outcomes import CaseResult, StudyResult
from reports.common import FOLDED_FROM
from reports.document import Block, Column, Section, Table, Tone
from reports.numbers import counted, whole

MOST_REASONS = 5  # shown for each approximation; some reasons quote a number, and so never repeat


def failures(result: StudyResult) -> list[str]:
    counts = Counter(name for _, name, _ in result.failures() if name)
    said = [f"{name} failed on {counted(count, result.noun)}." for name, count in counts.items()]
    if result.shortfalls:
        said.append(f"The precision was not reached on {counted(len(result.shortfalls), result.noun)}.")
    return said


def _troubles(case: CaseResult) -> list[tuple[str, str]]:
    found = [("disagreement", text) for text in case.disagreements]
    found += [("failed", case.failure)] if case.failure else []
    found += [(f"{name} failed", each.failure) for name, each in case.approximations.items() if each.failure]
    return found + [("warning", text) for text in case.warnings]


def _remarks(case: CaseResult) -> list[tuple[str, str]]:
    """What is no fault: a method that does not take the queue, or a family that has no root."""
    found = [(f"{method} refused", text) for method, text in case.refused.items()]
    if case.truth and not case.exact:
        found = [
            ("simulated" if len(found) == 1 else f"simulated; {what}", text.removesuffix(SIMULATE).strip())
            for what, text in found
        ]
    return found + [(f"{name}: no root", fit.no_root) for name, fit in case.families.items() if fit.no_root]


def finding(cases: list[CaseResult]) -> tuple[str, str, Tone | None]:
    count = sum(len(_troubles(case)) for case in cases)
    warnings = sum(len(case.warnings) for case in cases)
    if count > warnings:
        return "Not all went well.", f"See the {counted(count, 'note')} near the end.", "caution"
    if warnings:
        return "Nothing failed.", f"See the {counted(warnings, 'warning')} near the end.", "caution"
    return "Nothing failed.", "Every queue has a reference, and there were no warnings.", "good"


def troubles(cases: list[CaseResult]) -> Section:
    rows: list[list[str]] = [[case.name, *item] for case in cases for item in _troubles(case)]
    alike: dict[tuple[str, str], list[str]] = {}
    for case in cases:
        for remark in _remarks(case):
            alike.setdefault(remark, []).append(case.name)
    for (what, why), (first, *others) in alike.items():
        rows.append([first, f"{what}, here and on {len(others):,} more" if others else what, why])
    quiet = len(rows) >= FOLDED_FROM and not any(map(_troubles, cases))
    columns = [Column("queue"), Column("what"), Column("why")]
    table = Table(
        "troubles", "Notes by queue, with failures first.", columns, rows, grouped=True, folded=quiet
    )
    return Section(
        "What failed, was refused or was not tried", [table if rows else "Nothing failed or was refused."]
    )


def skipped(result: StudyResult) -> list[Block]:
    rows: list[list[object]] = []
    for name in result.approximations:
        where: dict[str, list[str]] = {}
        for case in result.cases:
            if (found := case.approximations.get(name)) and found.skipped:
                where.setdefault(found.skipped, []).append(case.name)
        common = sorted(where.items(), key=lambda item: -len(item[1]))
        rows += [[name, len(queues), queues[0], why] for why, queues in common[:MOST_REASONS]]
        if rest := [queue for _, queues in common[MOST_REASONS:] for queue in queues]:
            rows.append([name, len(rest), rest[0], "Other reasons, which results.json gives for each queue."])
    columns = [Column("approximation"), Column("queues", whole), Column("such as"), Column("why")]
    caption = "The queues that are outside an approximation's assumptions. They do not count against it."
    return [Table("not-applicable", caption, columns, rows, grouped=True)] if rows else []
