"""The frame of every `results.json`: its format, and what it takes to reproduce it."""

import datetime
import hashlib
import io
import json
import platform
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

from queuemodel.errors import InputError
from queuemodel.plain import plain, to_json
from queuemodel.version import __version__

FORMAT_VERSION = 1  # it rises only if a key changes its meaning; a new key needs no new format
LIBRARIES = ("numpy", "scipy", "mpmath", "python-flint", "numba")
# The packages on which the numbers depend, and those that only present them.
COMPUTING = ("crosscheck", "volterra", "transforms", "phasequeue", "waitsim", "gammafit", "queuemodel")
PACKAGES = (*COMPUTING, "renege", "reports", "queueplan", "waitlogs")
STUDIES = (
    "study",
    "league",
    "days",
)  # the kinds of results that are read only through `crosscheck.studies.stored`

Results = dict[str, Any]


@cache
def versions() -> dict[str, str]:
    """The versions on which the numbers depend."""
    libraries = {name: metadata.version(name) for name in LIBRARIES}
    return {"renege": __version__, "python": platform.python_version(), **libraries}


@cache
def source_digest() -> str:
    """A digest of the code that computes, so that work saved before an edit to it is not used after."""
    digest = hashlib.sha256()
    for spec in filter(None, map(util.find_spec, COMPUTING)):
        for file in sorted(Path(str(spec.origin)).parent.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def framed(kind: str, content: Results, command: str) -> Results:
    """`content` as the results of one kind of report.

    A study's keep their arrays until they are written, since lists of numbers take four times the memory.
    """
    provenance = {"command": command, "date": datetime.date.today().isoformat(), "versions": versions()}
    results = {"format_version": FORMAT_VERSION, "kind": kind, "provenance": provenance, **content}
    return results if kind in STUDIES else plain(results)


def encoded(results: Results) -> bytes:
    """The file `results.json`. It is made a queue at a time, so that only one copy of it is ever held."""
    buffer = io.BytesIO()
    buffer.write(to_json({key: value for key, value in results.items() if key != "cases"})[:-1].encode())
    if "cases" in results:
        buffer.write(b', "cases": [')
        for index, case in enumerate(results["cases"]):
            buffer.write(f"{', ' if index else ''}{_case_json(case)}".encode())
        buffer.write(b"]")
    buffer.write(b"}\n")
    return buffer.getvalue()


def _case_json(case: Any) -> str:
    try:
        return json.dumps(case, allow_nan=False, default=lambda array: array.tolist())
    except ValueError:  # it holds NaN or infinity
        return to_json(plain(case))


def read_results(path: Path) -> Results:
    """The results that a report stored."""
    try:
        results = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give the results.json of a report."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Give the results.json of a report.") from None
    version = results.get("format_version") if isinstance(results, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} has no format_version. Give the results.json of a report.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade "
            "renege."
        )
    return results
