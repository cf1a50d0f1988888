"""What a command gives."""

import base64
import html
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, SupportsIndex, overload

from ._declarations import settings_of, takes_none


class Figure(str):
    """An SVG document, which a notebook shows as a picture."""

    @property
    def name(self) -> str:
        found = re.search("<title>(.*?)</title>", self)
        return html.unescape(found[1]) if found else ""

    def _repr_svg_(self) -> str:
        return str(self)


class Figures(list[str]):
    """A list of SVG documents, which also gives each by its name."""

    def __init__(self, figures: Iterable[str] = ()) -> None:
        super().__init__(map(Figure, figures))

    @property
    def names(self) -> list[str]:
        """Their titles."""
        return [Figure(figure).name for figure in self]

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> str: ...
    @overload
    def __getitem__(self, key: slice) -> list[str]: ...
    def __getitem__(self, key: SupportsIndex | str | slice) -> str | list[str]:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self.names:
            raise KeyError(f"there is no figure {key!r}, only {self.names}")
        return super().__getitem__(self.names.index(key))

    def __repr__(self) -> str:
        return f"Figures({self.names})"


@dataclass(frozen=True, repr=False)
class Result:
    """A command's results. A notebook shows them, and `pandas.DataFrame` takes them."""

    document: dict[str, Any]
    """All that `--json` prints."""
    text: str
    """What the command prints without `--json`."""
    figures: Figures
    """Its main figures, as SVG documents."""

    @property
    def results(self) -> list[dict[str, Any]]:
        """The rows. `pandas.DataFrame` takes them as they are."""
        rows: list[dict[str, Any]] = self.document["results"]
        return rows

    @property
    def config(self) -> dict[str, Any]:
        """Every setting, with the defaults filled in. As keywords, they repeat the call."""
        config: dict[str, Any] = self.document["config"]
        if self.document["command"] != "tune" and config.get("loss") is None:
            return config
        # These leave settings open for which a keyword of None would mean `none`.
        settings = settings_of(self.document["command"])
        is_open = {key for key in settings if config[key] is None and takes_none(settings[key])}
        return {key: value for key, value in config.items() if key not in is_open}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.results)

    def __repr__(self) -> str:
        return self.text.rstrip()

    def _repr_html_(self) -> str:
        encoded = (base64.b64encode(figure.encode()).decode() for figure in self.figures)
        images = (
            f'<img style="max-width:100%" src="data:image/svg+xml;base64,{svg}">' for svg in encoded
        )
        return f"<pre>{html.escape(self.text)}</pre>{''.join(images)}"
