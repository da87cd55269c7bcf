"""Reading the TOML files that users write: studies, models and layouts."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from queuemodel.errors import InputError
from queuemodel.inputs import located, whole

MAX_BYTES = 20_000_000


def read_toml(path: Path, remedy: str) -> dict[str, Any]:
    """The table in a file. `remedy` says what to give in place of a file that cannot be opened."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from None
    with located(path.name):
        if len(content) > MAX_BYTES:
            raise InputError(f"The file is past the limit of {MAX_BYTES:,} bytes. Split it.")
        # TOML is UTF-8 by its standard, but Windows PowerShell writes UTF-16, and marks it so.
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            return parse_toml(content.decode("utf-16" if wide else "utf-8-sig"))
        except UnicodeDecodeError:
            raise InputError("A TOML file must be text in UTF-8. Save it as that.") from None


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}.") from None


def check_format(table: Mapping[str, Any], newest: int) -> None:
    """Refuse a file from a later release. One without a `format_version` has the first format."""
    with located("format_version"):
        if whole("It", table.get("format_version", 1), 1, 10**9) > newest:
            raise InputError(f"This release reads formats up to {newest}. Upgrade renege.")
