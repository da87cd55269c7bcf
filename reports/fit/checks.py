"""Each check as a question, and what its result means to a reader who knows no statistics.

The evidence for each result is in the check's own text, which the technical details quote.
"""

from reports.fit.results import FitResults
from reports.fit.summary import NO_CURVE, timed

QUESTIONS = {
    "root": "Could a curve be fitted?",
    "patience": "Do customers give up at a steady rate?",
    "given patience": "Does the patience that was given suit the log?",
    "agreement": "Does a smooth curve match the log?",
    "reach": "Do the data cover the long waits?",
    "size": "Are there enough waits?",
    "drift": "Is the load steady?",
    "blocks": "Can the margins of error be trusted?",
}
ANSWERS = {
    ("root", "caution"): NO_CURVE,
    ("patience", "ok"): "Yes, as far as the log shows.",
    ("patience", "caution"): (
        "No. They leave faster at some points of the wait than at others, so one average describes their "
        "patience only roughly."
    ),
    ("patience", "cannot tell"): "Too few left while waiting to show it.",
    ("patience", "not tried"): "Nobody left while waiting.",
    ("given patience", "ok"): "Yes, as far as the log shows.",
    ("given patience", "caution"): "No. Check that patience, and its unit of time.",
    ("given patience", "cannot tell"): "The log is too short to show it.",
    ("given patience", "not tried"): "The log does not say who left.",
    ("agreement", "ok"): "Yes.",
    ("agreement", "caution"): "No. The estimates above come straight from the log, and do not depend on it.",
    ("agreement", "cannot tell"): "The log is too short to show it, so no estimate above depends on it.",
    ("size", "ok"): "Yes.",
    ("size", "caution"): "No. Few waited and were then served, so the estimates are rough.",
    ("drift", "ok"): "It shows no change from one part of the log to another.",
    ("drift", "caution"): (
        "It seems not. The waiting differs from one part of the log to another, so the overall figures "
        "average busy and quiet times."
    ),
    ("drift", "cannot tell"): "The log is too short, or its waits vary too much, to show it.",
    ("drift", "not tried"): "The log does not show in which order the customers arrived.",
    ("blocks", "ok"): "Yes. They allow for the way that long waits come in runs.",
    ("blocks", "caution"): "Only as a rough guide. A longer log would make them surer.",
    ("blocks", "cannot tell"): "They may be too narrow, unless the rows are in order of time.",
}


def answered(results: FitResults) -> list[tuple[str, str, str]]:
    """The status, the question and the answer of each check, after the cautions about the file itself."""
    found = [("caution", "Is the file what it seems?", text) for text in results.reading.cautions]
    for finding in results.findings:
        topic, status = finding.topic, finding.status
        answer = _reach(results, status) if topic == "reach" else ANSWERS.get((topic, status))
        found.append((status, QUESTIONS.get(topic, ""), answer or finding.text))
    return found


def evidence(results: FitResults) -> list[tuple[str, str]]:
    """The question and the check's own text. Why no curve fits is told with the fitted parameters."""
    return [(QUESTIONS.get(f.topic, ""), f.text) for f in results.findings if f.topic != "root"]


def _reach(results: FitResults, status: str) -> str:
    if not results.reach:
        return "No. Too few had to wait."
    reach = timed(results, results.reach)
    if status == "ok":
        return f"Yes. They reach to {reach}, and few would have had to wait longer."
    return f"Only up to {reach}. Too few stayed longer to show how long the longest waits would have been."
