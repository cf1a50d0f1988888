"""What the native module says of each command's settings."""

import functools
import json
from collections.abc import Mapping
from typing import Any

from . import _native

COMMANDS = _native.commands()


@functools.cache
def settings_of(command: str) -> dict[str, dict[str, Any]]:
    """The declaration of each of a command's settings."""
    return {setting["key"]: setting for setting in json.loads(_native.describe(command))}


def setting_of(command: str, key: str) -> dict[str, Any]:
    """Empty for an unknown key."""
    known = (each for each in settings_of(command).values() if key in (each["key"], each["alias"]))
    return next(known, {})


def takes_none(setting: Mapping[str, Any]) -> bool:
    """Whether `none` is one of its values."""
    return "none" in setting["words"] or "none" in (setting["placeholder"] or "")
