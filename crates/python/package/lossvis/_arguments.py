"""From Python's values to the texts of flags, and to what no flag can name."""

import csv
import io
import itertools
import json
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from ._arrays import as_array, as_video
from ._declarations import setting_of, takes_none
from ._messages import in_keywords
from ._native import UsageError
from ._own_code import checked_factory, refuse_instance, scores_of

# Past these, a value is data in the wrong place, which an error must not quote.
MOST_ITEMS = 64  # In the list of one flag.
MOST_SNRS = 1000  # The different values of `snr_db`.
MOST_AXIS_ITEMS = 100_000  # The points of a sweep.
LONGEST_FILE_NAME = 4096  # Linux's PATH_MAX.


class StandIn(str):
    """The name that `config` has for an array, a class or a function. Given back, it is that."""

    value: Any

    @classmethod
    def of(cls, name: str, value: Any) -> Self:
        stand_in = cls(name)
        stand_in.value = value
        return stand_in

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def is_list(value: object) -> bool:
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes | Mapping)
        and getattr(value, "ndim", 1) > 0
    )


def is_path(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def is_array_of_numbers(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc"


def at_most(most: int, key: str, values: Iterable[Any]) -> list[Any]:
    """It reads no further than it must, since `values` may be huge or endless."""
    items = list(itertools.islice(values, most + 1))
    if len(items) > most:
        raise UsageError(f"`{key}` does not take more than {most} values")
    return items


def flattened(value: Any) -> Iterator[Any]:
    if not is_list(value):
        yield value
        return
    # The rows of NumPy's `matrix` are matrices again, without end.
    for item in np.asarray(value) if isinstance(value, np.matrix) else value:
        yield from flattened(item)


def text_of(key: str, value: Any) -> str:
    """One value as the command line would have it."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if is_path(value):
        return os.fsdecode(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, numbers.Real):
        return str(value)
    if is_list(value):
        joint = "x" if key in ("antennas", "size") else "/" if key == "shard" else ","
        if key == "snr_db":
            # Repeats count once, so that a table's column may be given.
            texts = (text_of(key, item) for item in at_most(MOST_AXIS_ITEMS, key, flattened(value)))
            return joint.join(at_most(MOST_SNRS, key, dict.fromkeys(texts)))
        return joint.join(text_of(key, item) for item in at_most(MOST_ITEMS, key, flattened(value)))
    raise UsageError(f"`{key}` does not take a {type(value).__name__}")


def file_name_of(key: str, value: Any) -> str:
    """Refuses a file's contents in the place of its name."""
    items = list(itertools.islice(flattened(value), 2))
    if len(items) == 1 and not isinstance(value, io.IOBase):
        name = text_of(key, items[0])
        if len(name) <= LONGEST_FILE_NAME and "\0" not in name:
            return name

    found = "its contents" if is_path(value) else f"a value of type {type(value).__name__}"
    advice = {
        "scores": "; for an array, give `scorer=lambda features: array`",
        "input": "; a video may also be one array, or a list of pictures",
    }.get(key, "")
    raise UsageError(f"`{key}` takes the name of a file, not {found}{advice}")


def flag_text_of(key: str, value: Any, setting: Mapping[str, Any]) -> str:
    return file_name_of(key, value) if setting.get("is_path") else text_of(key, value)


def named(value: Any) -> tuple[str, Any]:
    """A class or function with its name. One that has none comes as a pair."""
    if isinstance(value, tuple):
        return value[0], value[1]
    return getattr(value, "__name__", "own").strip("<>"), value


def is_own(value: object) -> bool:
    is_pair = isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str)
    return callable(value[1] if isinstance(value, tuple) and is_pair else value)


def is_video_array(key: str, value: object) -> bool:
    """A list of pictures counts too."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    return key in ("input", "reference") and getattr(first, "ndim", 0) >= 2


def npy_of(key: str, value: Any) -> bytes:
    file = io.BytesIO()
    array = as_array(key, value, "iufc")
    np.save(file, array.astype(np.result_type(array, np.float32), copy=False))
    return file.getvalue()


def csv_of(table: Any) -> bytes:
    """Columns by name, rows as dicts, or the numbers of the packets alone."""
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        names = list(table.keys())
        rows = list(zip(*(table[name] for name in names), strict=True))
    else:
        records = [row if isinstance(row, Mapping) else {"packet": row} for row in table]
        names = list(records[0]) if records else ["packet"]
        rows = [tuple(record[name] for name in names) for record in records]

    file = io.StringIO()
    cells = (["" if cell is None else text_of("received", cell) for cell in row] for row in rows)
    csv.writer(file).writerows([names, *cells])
    return file.getvalue().encode()


def toml_of(plan: Mapping[str, Any]) -> bytes:
    """A plan's lists are its axes."""
    lines = []
    for key, value in plan.items():
        setting = setting_of("simulate", key)
        is_data = setting.get("is_path") and is_array_of_numbers(value)
        axis = at_most(MOST_AXIS_ITEMS, key, value) if is_list(value) and not is_data else [value]
        items = [flag_text_of(key, "none" if item is None else item, setting) for item in axis]
        lines.append(f"{json.dumps(key)} = {json.dumps(items, ensure_ascii=False)}\n")
    return "".join(lines).encode()


@dataclass
class Arguments:
    """What the native module takes."""

    folder: Callable[[], Path]
    """Where videos that come as arrays are put."""
    stand_ins: dict[str, StandIn] = field(default_factory=dict)
    """By the texts that they are given as."""
    video_keys: dict[str, str] = field(default_factory=dict)
    """The keyword of each array of video, by the file that it passes through."""
    given: list[tuple[str, str]] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    policies: list[tuple[str, Callable[[], object]]] = field(default_factory=list)
    scorer: tuple[str, Callable[..., object]] | None = None

    def add(self, key: str, value: Any, setting: Mapping[str, Any]) -> None:
        """`setting` is empty for an unknown key, which the native module refuses with advice."""
        if isinstance(value, StandIn):
            value = value.value
        if key == "policy":
            refuse_instance(value)

        if not setting:
            self.given.append((key, ""))
        elif value is None:
            # None leaves a setting open, unless `none` is one of its values.
            if takes_none(setting):
                self.given.append((key, "none"))
        elif is_video_array(key, value):
            self._add_video(key, value)
        elif key in ("channel", "codebook") and not is_path(value):
            self._add_file(key, value, npy_of(key, value))
        elif key == "received" and not is_path(value):
            self._add_file(key, value, csv_of(value))
        elif key == "plan" and isinstance(value, Mapping):
            self._add_file(key, value, toml_of(value))
        elif key == "vary" and isinstance(value, Mapping):
            for name, values in value.items():
                items = at_most(MOST_AXIS_ITEMS, name, values) if is_list(values) else [values]
                texts = (text_of(name, "none" if item is None else item) for item in items)
                self.given.append((key, f"{name}={','.join(texts)}"))
        elif key == "scorer" and is_own(value):
            name, score = named(value)
            self.scorer = name, lambda features: scores_of(score, features)
            self.stand_ins[name] = StandIn.of(name, (name, score))
        elif setting["is_repeated"] and is_list(value) and not is_own(value):
            if len(items := at_most(MOST_AXIS_ITEMS, key, value)) == 0:
                raise UsageError(f"`{key}` is an empty list")
            for item in items:
                self.add(key, item, setting)
        elif key == "policy" and is_own(value):
            name, make = named(value)
            self.policies.append((name, checked_factory(name, make)))
            self.given.append((key, name))
            self.stand_ins[name] = StandIn.of(name, (name, make))
        else:
            self.given.append((key, flag_text_of(key, value, setting)))

    def _add_file(self, key: str, value: Any, contents: bytes) -> None:
        name = f"<{key}>"
        self.files[name] = contents
        self.given.append((key, name))
        self.stand_ins[name] = StandIn.of(name, value)

    def _add_video(self, key: str, value: Any) -> None:
        video = as_video(key, value)
        path = self.folder() / f"{key}-array.raw"
        video.tofile(path)
        self.given.append((key, str(path)))
        self.video_keys[str(path)] = key
        self.stand_ins[str(path)] = StandIn.of(str(path), value)
        self.given.append(("size", f"{video.shape[2]}x{video.shape[1]}"))
        self.given.append(("pixel_format", "gray" if video.ndim == 3 else "rgb24"))

    def without_video_files(self, text: str, form: str) -> str:
        """`text` with keywords in this `form` for the files that arrays pass through."""
        for path, key in self.video_keys.items():
            text = text.replace(path, form.format(key))
        return text

    def in_users_terms(self, message: str) -> str:
        """`message` with keywords for flags and for those files."""
        return in_keywords(self.without_video_files(message, "`{}`"))

    def settle(self) -> None:
        """Takes out what is said twice, as an array's shape is, and what means nothing."""
        for key in ("size", "pixel_format"):
            texts = {text for given, text in self.given if given == key}
            if len(texts) > 1:
                raise UsageError(
                    f"`{key}` cannot be both {' and '.join(sorted(texts))}; an array has its own, "
                    "and `input` and `reference` must agree"
                )
            self.given = [pair for pair in self.given if pair[0] != key]
            self.given += [(key, text) for text in texts]
        # A recorded stream's `config` has None there.
        if ("sender", "recorded") in self.given:
            self.given = [pair for pair in self.given if pair != ("repair", "none")]

    def restore(self, config: dict[str, Any]) -> None:
        """Puts into `config` what its names stand for."""
        for key in ("input", "reference", "channel", "codebook", "received", "plan", "scorer"):
            if config.get(key) in self.stand_ins:
                config[key] = self.stand_ins[config[key]]
                if is_video_array(key, config[key].value):
                    # The array says these itself, and so does any other that takes its place.
                    config.update(size=None, pixel_format=None)
        if isinstance(config.get("policy"), list):
            config["policy"] = [self.stand_ins.get(name, name) for name in config["policy"]]
