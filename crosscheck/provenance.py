"""The frame of every `results.json`: its format, and what it takes to reproduce it."""

import datetime
import json
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from queuemodel.errors import InputError
from queuemodel.plain import plain
from queuemodel.version import __version__

FORMAT_VERSION = 1

Results = dict[str, Any]


@cache
def versions() -> dict[str, str]:
    """The versions on which the numbers depend."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "mpmath", "numba")}
    return {"renege": __version__, "python": platform.python_version(), **libraries}


def framed(kind: str, content: Results, command: str) -> Results:
    """`content` as the results of one kind of report."""
    provenance = {"command": command, "date": datetime.date.today().isoformat(), "versions": versions()}
    return plain({"format_version": FORMAT_VERSION, "kind": kind, "provenance": provenance, **content})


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
