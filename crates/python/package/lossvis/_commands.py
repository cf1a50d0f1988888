"""The commands. Their keywords are the flags of the command line, with underscores."""

import functools
import json
import pathlib
import tempfile
import textwrap
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, TypeVar, Unpack

from . import _keywords, _native
from ._arguments import Arguments
from ._console import Console
from ._declarations import setting_of, settings_of
from ._messages import in_keywords, prose_in_keywords
from ._policy import watching_global_generators
from ._result import Figures, Result
from ._types import Path, Video

SIONNA_AXES = "time,first,rx,first,tx,time,subcarrier"
"""The `channel_axes` of Sionna's frequency responses. It takes the first receiver and the first
transmitter, and runs through the batch as through time."""

Command = TypeVar("Command", bound=Callable[..., Result])


Sink = tuple[Callable[[bytes, list[int]], object], bool]


def _run(command: str, keywords: Mapping[str, Any], sink: Sink | None = None) -> Result:
    settings = dict(keywords)
    console = Console(settings.pop("quiet", False), settings.pop("threads", None))
    with ExitStack() as stack:

        @functools.cache
        def folder() -> pathlib.Path:
            """Beside a report, a video lasts, so that the report's command repeats the run."""
            out = settings.get("out") or stack.enter_context(tempfile.TemporaryDirectory())
            pathlib.Path(out).mkdir(parents=True, exist_ok=True)
            return pathlib.Path(out)

        arguments = Arguments(folder)
        for key, value in settings.items():
            arguments.add(key, value, setting_of(command, key))
        arguments.settle()
        console.reword = arguments.in_users_terms

        hooks = arguments.files, arguments.policies, arguments.scorer, sink
        has_parallel_policies = bool(arguments.policies) and console.threads != 1
        try:
            with console, watching_global_generators(has_parallel_policies):
                printed, text, figures = _native.run(command, arguments.given, *hooks, console)
        except _native.Error as error:
            error.args = (console.reword(str(error)),)
            raise

    def lasting(words: str) -> str:
        """With no `out`, the files of arrays are gone by now, so a command cannot name them."""
        return words if settings.get("out") else arguments.without_video_files(words, "<{}>")

    def with_lasting_command(fields: dict[str, Any]) -> dict[str, Any]:
        if isinstance(fields.get("command"), str):
            fields["command"] = lasting(fields["command"])
        return fields

    document = json.loads(printed, object_hook=with_lasting_command)
    arguments.restore(document["config"])
    return Result(document, prose_in_keywords(lasting(text)), Figures(figures))


def _with_help(command: Command) -> Command:
    """Lists the command's settings in its docstring."""
    lines = [command.__doc__ or ""]
    for key, setting in settings_of(command.__name__).items():
        words = f" [one of: {', '.join(setting['words'])}]" if setting["words"] else ""
        default = f" [default: {setting['default']}]" if setting["default"] else ""
        text = textwrap.fill(in_keywords(setting["help"]) + words + default, 84)
        lines.append(f"{key}\n{textwrap.indent(text, '    ')}")
    command.__doc__ = "\n\n".join(lines)
    return command


@_with_help
def simulate(input: Video, **settings: Unpack[_keywords.Simulate]) -> Result:
    """Sends a video through the link under each policy, and measures what the viewer sees."""
    return _run("simulate", {"input": input, **settings})


@_with_help
def compare(input: Video, **settings: Unpack[_keywords.Compare]) -> Result:
    """Sets whole live systems side by side: encoder, repair, radio and receiver."""
    return _run("compare", {"input": input, **settings})


@_with_help
def tune(input: Video, **settings: Unpack[_keywords.Tune]) -> Result:
    """Finds the best live system for a link. `vary` may be a dict of each setting's values."""
    return _run("tune", {"input": input, **settings})


@_with_help
def score(input: Video, **settings: Unpack[_keywords.Score]) -> Result:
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
def trace(input: Video, **settings: Unpack[_keywords.Trace]) -> Result:
    """Gives a video's packets, for another simulator or network to carry."""
    return _run("trace", {"input": input, **settings})


@_with_help
def replay(input: Video, **settings: Unpack[_keywords.Replay]) -> Result:
    """Measures what the viewer sees of the packets that came through."""
    return _run("replay", {"input": input, **settings})


@_with_help
def encode(input: Video, output: Path, **settings: Unpack[_keywords.Encode]) -> Result:
    """Encodes a video as H.264 or HEVC, by default in the paper's layout."""
    return _run("encode", {"input": input, "output": output, **settings})


@_with_help
def mend(input: Path, output: Path, **settings: Unpack[_keywords.Mend]) -> Result:
    """Makes damaged HEVC conform again, from a file or a capture."""
    return _run("mend", {"input": input, "output": output, **settings})


@_with_help
def demo(**settings: Unpack[_keywords.Demo]) -> Result:
    """Shows three things on the built-in clip, and writes their page."""
    return _run("demo", settings)


@functools.cache
def _clip_folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="lossvis-")
    demo(out=folder.name, clip_only=True, quiet=True)
    return folder


def demo_clip() -> pathlib.Path:
    """The built-in clip: ten seconds of CIF in H.264. The file lasts until Python exits."""
    return pathlib.Path(_clip_folder().name) / "demo.264"
