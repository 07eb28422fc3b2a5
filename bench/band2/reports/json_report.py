"""The JSON document that every command answers with."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from band2.json_values import plain
from band2.verdict import Verdict
from band2.version import __version__

SCHEMA = 1


def json_report(results: Sequence[Mapping[str, Any]], verdict: Verdict | None = None, **extra: Any) -> str:
    """Return strict JSON, in which a number that is unknown or infinite is null."""
    head = {"schema": SCHEMA, "band2": __version__} | ({"verdict": verdict} if verdict else {})
    return json.dumps(plain(head | extra | {"results": results}), indent=2, allow_nan=False) + "\n"
