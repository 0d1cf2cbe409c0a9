"""Schemathesis's hooks: what no schema can say, and a count of the writes that succeed."""

import atexit
import os
import uuid
from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import schemathesis

KEY = "Idempotency-Key"
# A body or a query can keep its schema, and still be refused for these.
BEYOND_A_SCHEMA = {
    "digits",
    "link",
    "malformed_batch",
    "no_such_target",
    "one_link",
    "over_limit",
    "repeated",
    "reserved_id",
    "unknown_sort",
    "unstorable",
}
NAMES_IN_DESCRIPTIONS = {"after", "embed", "fields", "unset"}

writes: Counter[bool] = Counter()


@schemathesis.hook
def before_load_schema(ctx: schemathesis.HookContext, raw_schema: dict[str, Any]) -> None:
    """The document leaves bodies open, so that an item that was read can be sent. Other members are refused."""
    for name, schema in raw_schema["components"]["schemas"].items():
        if name.endswith(("Create", "Replace", "Patch")) and "properties" in schema:
            schema["additionalProperties"] = False


@schemathesis.hook
def before_call(ctx: schemathesis.HookContext, case: Any, kwargs: dict[str, Any]) -> None:
    """With one key for all, every write but the first would get 422."""
    if case.headers and case.headers.get(KEY) is not None and case.meta.generation.mode.is_positive:
        case.headers[KEY] = str(uuid.uuid4())
    elif case.headers and case.headers.get(KEY):
        case.headers[KEY] = f"{case.headers[KEY]}{uuid.uuid4()}"


@schemathesis.hook
def after_call(ctx: schemathesis.HookContext, case: Any, response: schemathesis.Response) -> None:
    if case.method.upper() in ("POST", "PUT", "PATCH") and case.meta.generation.mode.is_positive:
        writes[response.status_code < 300] += 1


def is_foreseen(problem: dict[str, Any], query: dict[str, list[str]]) -> bool:
    """Whether the manual gives a reason for this refusal that a schema cannot."""
    if problem["code"] == "invalid_parameter":
        name = problem["arguments"]["name"]
        is_empty_or_has_nul = any(value == "" or "\0" in value for value in query.get(name, []))
        return name in NAMES_IN_DESCRIPTIONS or is_empty_or_has_nul or is_link_or_decimal(problem["detail"])
    beyond = BEYOND_A_SCHEMA | ({"unknown_field"} if "unset" in query else set())
    errors = problem.get("errors", [problem])
    return all(error["code"] in beyond or is_link_or_decimal(error["message"]) for error in errors)


def is_link_or_decimal(message: str) -> bool:
    return "must be an id or a URI" in message or "at most 28 digits" in message


def counts_as_absent(query: dict[str, list[str]]) -> bool:
    """An empty parameter does, and so does a page or a size below its range, as in Spring."""
    is_negative = any(value.startswith("-") for value in query.get("page", []) + query.get("size", []))
    return is_negative or "0" in query.get("size", []) or any("" in values for values in query.values())


@schemathesis.hook
def filter_failure(ctx: schemathesis.HookContext, failure: Any, case: Any, response: schemathesis.Response) -> bool:
    """False for one that is none."""
    query = parse_qs(urlsplit(str(response.request.url)).query, keep_blank_values=True)
    match type(failure).__name__:
        case "RejectedPositiveData":
            return not is_foreseen(response.json(), query)
        case "AcceptedNegativeData":
            return not (counts_as_absent(query) and "in query" in failure.message)
        case "JsonSchemaError":
            shows_less = any(query.get("projection", []) + query.get("fields", []))
            return not (shows_less and "is a required property" in failure.message)
    return True


@atexit.register
def report() -> None:
    Path(os.environ["FUZZ_WRITES"]).write_text(f"{writes[True]} {writes.total()}\n")
