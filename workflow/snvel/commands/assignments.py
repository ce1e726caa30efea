"""Parsing the option --set, without loading the model."""

from collections.abc import Iterable
from typing import Any

from snvel.errors import InputError
from snvel.yaml_files import parse_yaml


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Parse the KEY=VALUE arguments of --set. Values are YAML, and a list may omit its brackets."""
    changes = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise InputError(f"--set: '{assignment}' must be KEY=VALUE, such as draws=2000.")
        bare_list = "," in text and text[0] not in "[{"
        changes[key] = parse_yaml(
            f"[{text}]" if bare_list else text, f"--set: the value of '{key}'"
        )
    return changes
