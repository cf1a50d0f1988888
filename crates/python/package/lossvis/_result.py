"""What a command gives."""

import base64
import html
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class Result:
    """A command's results. In a notebook it shows as its table and its figures."""

    document: dict[str, Any]
    """All that `--json` prints."""
    text: str
    """What the command prints without `--json`."""
    figures: list[str]
    """Its main figures, as SVG documents."""

    @property
    def results(self) -> list[dict[str, Any]]:
        """The rows. `pandas.DataFrame` takes them as they are."""
        rows: list[dict[str, Any]] = self.document["results"]
        return rows

    @property
    def config(self) -> dict[str, Any]:
        """Every setting, with the defaults filled in."""
        config: dict[str, Any] = self.document["config"]
        return config

    def __repr__(self) -> str:
        return self.text.rstrip()

    def _repr_html_(self) -> str:
        encoded = (base64.b64encode(figure.encode()).decode() for figure in self.figures)
        images = (
            f'<img style="max-width:100%" src="data:image/svg+xml;base64,{svg}">' for svg in encoded
        )
        return f"<pre>{html.escape(self.text)}</pre>{''.join(images)}"
