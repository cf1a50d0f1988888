"""The commands. Their keywords are the flags of the command line, with underscores."""

import json
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, Unpack

from . import _keywords, _native
from ._arguments import Arguments, setting_of, settings_of
from ._console import Console
from ._policy import watching_global_generators
from ._result import Result
from ._types import Path

SIONNA_AXES = "time,first,rx,first,tx,time,subcarrier"
"""The `channel_axes` of Sionna's frequency responses. It takes the first receiver and the first
transmitter, and runs through the batch as through time."""

Command = TypeVar("Command", bound=Callable[..., Result])


def _run(command: str, keywords: Mapping[str, Any]) -> Result:
    settings = dict(keywords)
    console = Console(settings.pop("quiet", False), settings.pop("threads", None))
    arguments = Arguments()
    for key, value in settings.items():
        arguments.add(key, value, setting_of(command, key))

    has_parallel_policies = bool(arguments.policies) and console.threads != 1
    with console, watching_global_generators(has_parallel_policies):
        document, text, figures = _native.run(
            command, arguments.given, arguments.files, arguments.policies, arguments.scorer, console
        )
    return Result(json.loads(document), text, figures)


def _with_help(command: Command) -> Command:
    """Lists the command's settings in its docstring."""
    lines = [command.__doc__ or ""]
    for key, setting in settings_of(command.__name__).items():
        words = f" [one of: {', '.join(setting['words'])}]" if setting["words"] else ""
        default = f" [default: {setting['default']}]" if setting["default"] else ""
        text = textwrap.fill(setting["help"] + words + default, 84)
        lines.append(f"{key}\n{textwrap.indent(text, '    ')}")
    command.__doc__ = "\n\n".join(lines)
    return command


@_with_help
def simulate(input: Path, **settings: Unpack[_keywords.Simulate]) -> Result:
    """Sends a video through the link under each policy, and measures what the viewer sees."""
    return _run("simulate", {"input": input, **settings})


@_with_help
def compare(input: Path, **settings: Unpack[_keywords.Compare]) -> Result:
    """Sets whole live systems side by side: encoder, repair, radio and receiver."""
    return _run("compare", {"input": input, **settings})


@_with_help
def tune(input: Path, **settings: Unpack[_keywords.Tune]) -> Result:
    """Finds the best live system for a link. `vary` may be a dict of each setting's values."""
    return _run("tune", {"input": input, **settings})


@_with_help
def score(input: Path, **settings: Unpack[_keywords.Score]) -> Result:
    """Scores how visible the loss of each slice would be."""
    return _run("score", {"input": input, **settings})


@_with_help
def per(**settings: Unpack[_keywords.Per]) -> Result:
    """Measures packet error rates of the bit-true link over AWGN."""
    return _run("per", settings)


@_with_help
def gain(**settings: Unpack[_keywords.Gain]) -> Result:
    """Works out the paper's closed-form gains."""
    return _run("gain", settings)


@_with_help
def sweep(plan: Path | Mapping[str, Any], **settings: Unpack[_keywords.Sweep]) -> Result:
    """Runs a grid of simulations, from a plan's file or from a dict of its keys."""
    return _run("sweep", {"plan": plan, **settings})


@_with_help
def trace(input: Path, **settings: Unpack[_keywords.Trace]) -> Result:
    """Gives a video's packets, for another simulator or network to carry."""
    return _run("trace", {"input": input, **settings})


@_with_help
def replay(input: Path, **settings: Unpack[_keywords.Replay]) -> Result:
    """Measures what the viewer sees of the packets that came through."""
    return _run("replay", {"input": input, **settings})
