"""Taking a model file and its inputs to workers that do not share this machine's disk."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from cvarhedge.files import protecting_inputs
from cvarhedge.jobs.base import mirrored, relocated
from cvarhedge.jobs.model_file import load_job
from cvarhedge.jobs.risk.scenario_source import note_origin


def with_referred(inputs: list[Path]) -> list[Path]:
    """These files, and those that the model files and saved scenarios among them refer to."""
    with protecting_inputs() as found:
        found.extend(inputs)
        for path in found:  # which grows as each model file is loaded
            if path.suffix.lower() == ".toml":
                load_job(path)
            elif path.suffix.lower() == ".parquet":
                note_origin(path)
    return found


def packed(inputs: list[Path]) -> dict[str, bytes]:
    """The contents of the files that ``with_referred`` finds."""
    return {str(path.absolute()): path.read_bytes() for path in with_referred(inputs)}


@contextmanager
def unpacked(files: Mapping[str, bytes], origin: Path) -> Iterator[Path]:
    """Inside the block, model files read these copies. Yields where ``origin`` now stands."""
    if not files:
        yield origin
        return
    with TemporaryDirectory(prefix="cvarhedge-") as root, relocated(Path(root)):
        for name, contents in files.items():
            mirrored(Path(name)).parent.mkdir(parents=True, exist_ok=True)
            mirrored(Path(name)).write_bytes(contents)
        yield mirrored(origin)
