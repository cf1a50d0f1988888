"""The command line's messages, with keywords in place of flags."""

import re

from ._declarations import COMMANDS, setting_of

# A flag that is no part of a path, and the word after it.
FLAG = r"(?<![\w/.-])--([a-z][a-z0-9-]*)(?![\w/-]|\.\w)( [\w-]+)?"
# Another command, with perhaps one flag.
CALL = rf"`lossvis ({'|'.join(COMMANDS)})(?: ({FLAG}))?`"


def _keyword(flag: re.Match[str]) -> str:
    key, after = flag[1].replace("-", "_"), flag[2] or ""
    settings = [setting for command in COMMANDS if (setting := setting_of(command, key))]
    if not settings:
        return flag[0]
    values = {"auto", "none"}.union(*(setting["words"] for setting in settings))
    return f'`{key}="{after[1:]}"`' if after[1:] in values else f"`{key}`{after}"


def _call(call: re.Match[str]) -> str:
    argument = re.sub(FLAG, _keyword, call[2] or "").strip("`")
    return f"`lossvis.{call[1]}({argument}{'=...' if argument.isidentifier() else ''})`"


def in_keywords(message: str) -> str:
    return re.sub(FLAG, _keyword, re.sub(CALL, _call, message)).replace("``", "`")


def prose_in_keywords(text: str) -> str:
    """Tables keep their columns, and a command for the shell its flags."""
    lines = text.split("\n")
    return "\n".join(
        line if "  " in line or line.startswith("lossvis ") else in_keywords(line) for line in lines
    )
