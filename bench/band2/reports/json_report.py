"""The JSON document that every command answers with."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from band2.verdict import Verdict
from band2.version import __version__

SCHEMA = 1


def json_report(results: Sequence[Mapping[str, Any]], verdict: Verdict | None = None, **extra: Any) -> str:
    """Return strict JSON, in which a number that is unknown or infinite is null."""
    head = {"schema": SCHEMA, "band2": __version__} | ({"verdict": verdict} if verdict else {})
    return json.dumps(_plain(head | extra | {"results": results}), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value
