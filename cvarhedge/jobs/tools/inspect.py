"""cvarhedge inspect: how a file is read, and what is suspect in it."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from cvarhedge.files import write_csv
from cvarhedge.jobs.base import Sources
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.data import Inspection


class InspectJob(ReadsFiles):
    """Show how a file is read, and what is suspect in it. --output writes it as clean CSV."""

    argument: ClassVar[str] = "source"

    source: Sources = Field(
        description="Prices (a file, a folder, or several to join by date), or any other table "
        "that a job reads, such as option quotes, a broker's statement or scenario P&L."
    )

    def run(self) -> "Inspection":
        """Read the source and check it."""
        from cvarhedge.data import inspect

        return inspect(self.source, **self.reading)

    def write_output(self, result: "Inspection", path: Path) -> None:
        """Write the table as it was read: UTF-8, ISO dates, decimal points, oldest first."""
        write_csv(result.data, path)
