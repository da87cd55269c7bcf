"""A head count or a plan, as a page or a workbook for a manager."""

from crosscheck.provenance import Results
from reports.document import Document


def document(results: Results) -> Document:
    from reports.common import reproduction
    from reports.staff import classes, page  # it needs Matplotlib, which the tables in the terminal do not
    from reports.staff.results import PlanResults, typed

    if "classes" in results:
        return classes.page(results)
    answer = typed(results)
    if isinstance(answer, PlanResults):
        return page.plan(answer, reproduction(results, page.PLAN_SEEDS))
    return page.one_queue(answer, reproduction(results, page.QUEUE_SEEDS))
