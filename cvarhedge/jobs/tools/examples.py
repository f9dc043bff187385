"""The example model files and recipes, and writing them out to start from."""

import re
from pathlib import Path

from cvarhedge.errors import DataError, listing
from cvarhedge.files import atomic_write, write_csv

_SAMPLE = re.compile(r'"sample:([\w-]+)"')


def examples_folder() -> Path:
    """Where models/ and scenarios/ are: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "examples" if (package / "examples").is_dir() else package.parent


def write_examples(folder: Path) -> list[Path]:
    """Write models/, scenarios/ and the sample data they read. No existing file is replaced."""
    from cvarhedge.data import SAMPLES

    texts = {
        folder / part / path.name: _SAMPLE.sub(r'"../data/\1.csv"', text)
        for part in ("models", "scenarios")
        for path in sorted((examples_folder() / part).glob("*.toml"))
        if "CVARHEDGE_MARKET_DATA" not in (text := path.read_text(encoding="utf-8"))
    }
    samples = {folder / "data" / f"{name}.csv": make for name, make in SAMPLES.items()}
    if taken := [path for path in (*texts, *samples) if path.exists()]:
        raise DataError(f"Nothing was written, as these files exist already: {listing(taken, 3)}.")
    try:
        for path, text in texts.items():
            with atomic_write(path) as draft:
                draft.write_text(text, encoding="utf-8")
        for path, make in samples.items():
            write_csv(make(), path)
    except BaseException:
        for path in filter(Path.is_file, (*texts, *samples)):  # or they would bar the next try
            path.unlink()
        raise
    return [*texts, *samples]
