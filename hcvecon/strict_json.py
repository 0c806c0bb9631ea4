"""JSON that any program can read. Python's own writes NaN and Infinity, which JSON does not have."""

import json
import re
from typing import Any

_TEXT_OR_CONSTANT = re.compile(r'"(?:[^"\\]|\\.)*+"|NaN|Infinity')
_IN_JSON = {"NaN": "null", "Infinity": "1e999"}  # a number too large to hold is read as infinite


def json_text(value: Any) -> str:
    """
    >>> json_text({"NaN": [float("nan"), float("-inf"), 1.5]})
    '{"NaN": [null, -1e999, 1.5]}'
    """
    return _TEXT_OR_CONSTANT.sub(lambda found: _IN_JSON.get(found[0], found[0]), json.dumps(value))


def with_nan(values: Any) -> Any:
    """A list from `json_text`, however nested, with its missing numbers as they were.

    >>> with_nan([[1.5, None]])
    [[1.5, nan]]
    """
    if isinstance(values, list):
        return [with_nan(each) for each in values]
    return float("nan") if values is None else values
