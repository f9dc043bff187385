"""What every result can do."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cvarhedge.display.view import View
from cvarhedge.errors import CvarHedgeError
from cvarhedge.files import claim_output, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Summary(str):
    """Text that reads the same at the prompt as when printed."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


class Result(ABC):
    """Base class of results: a subclass says what to show, and gets every way of showing it."""

    @abstractmethod
    def _view(self) -> View:
        """Facts, tables, charts and notes."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The keys that ``--json`` prints. Values may be NumPy or pandas objects."""

    def summary(self) -> str:
        """The result as readable text."""
        from cvarhedge.display.text import as_text

        return _Summary(as_text(self._view()))

    def plot(self) -> Figure:
        """The result's charts as one matplotlib figure; ``.savefig(path)`` writes it."""
        from cvarhedge.display.charts import draw

        if not (charts := self._view().charts):
            raise CvarHedgeError("This result has no charts; see summary() and tables().")
        return draw(charts)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table in full, by name; the first is the main one."""
        return {
            re.sub(r"\W+", "_", table.title.lower()).strip("_"): table.frame
            for table in self._view().tables
        }

    def to_csv(self, folder: str | Path) -> list[Path]:
        """Write every table to ``folder`` as NAME.csv, and return the paths."""
        files = self._csv_files(folder)
        for path, frame in files.items():
            write_csv(frame, path)
        return list(files)

    def _csv_files(self, folder: str | Path) -> dict[Path, pd.DataFrame]:
        """Each table by its path, once none of the paths is an input or another output."""
        files = {Path(folder) / f"{name}.csv": frame for name, frame in self.tables().items()}
        for path in files:
            claim_output(path, "--tables")
        return files

    def _repr_html_(self) -> str:
        from cvarhedge.display.html import as_html

        return as_html(self._view())
