"""Prints `lossvis/_keywords.py`, from the settings that the installed package declares."""

from typing import Any

from lossvis._declarations import COMMANDS, settings_of

# The keys that take more than a flag can.
RICHER = {
    "channel": "Array",
    "codebook": "Array",
    "policy": "Policies",
    "received": "Table",
    "reference": "Array",
    "scorer": "Scorer",
    "vary": "Space",
}
# These are arguments of their functions.
ARGUMENTS = [("encode", "output"), ("mend", "output")]
HEAD = '''"""Each command's keywords, for type checkers. `tools/keywords.py` writes this."""

from typing import Literal

from ._types import Array, General, Policies, Scorer, Space, Table, Value'''


def kind(setting: dict[str, Any]) -> str:
    if setting["key"] in RICHER:
        return RICHER[setting["key"]]
    if setting["words"] and not setting["is_repeated"]:
        words = ", ".join(f'"{word}"' for word in setting["words"])
        return f"Literal[{words}] | None"
    return "bool" if setting["is_switch"] else "Value"


def main() -> None:
    print(HEAD)
    for command in COMMANDS:
        print(f"\n\nclass {command.title()}(General, total=False):")
        for key, setting in settings_of(command).items():
            if not setting["is_positional"] and (command, key) not in ARGUMENTS:
                print(f"    {key}: {kind(setting)}")


if __name__ == "__main__":
    main()
