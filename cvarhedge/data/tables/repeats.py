"""Rows that say the same thing twice merge; rows that disagree are an error."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from cvarhedge.data.cells import spell
from cvarhedge.errors import DataError


def merge_repeats(
    frame: pd.DataFrame, place: Callable[[int], str]
) -> tuple[pd.DataFrame, pd.Index]:
    """Return one row for each index label, and the labels of the rows that were merged away.

    A missing value agrees with anything. ``place`` tells a user where a row came from.
    """
    if not frame.index.has_duplicates:
        return frame, frame.index[:0]
    keys = frame.index.to_frame(index=False)
    codes = keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    merged = frame.groupby(codes).first()
    expected = merged.take(codes).set_axis(frame.index)
    clashes = (frame.notna() & (frame != expected)).to_numpy()
    if clashes.any():
        row, at = np.argwhere(clashes)[0]
        earlier = np.argmax((codes == codes[row]) & frame.iloc[:, at].notna().to_numpy())
        label = " ".join(filter(None, map(spell, keys.iloc[row])))
        raise DataError(
            f"{label} is repeated with conflicting values of {frame.columns[at]!r}: "
            f"{spell(frame.iat[earlier, at])} ({place(int(earlier))}) and "
            f"{spell(frame.iat[row, at])} ({place(int(row))}). Keep one of them."
        )
    repeated = pd.Index(codes).duplicated()
    return merged.set_axis(frame.index[~repeated]), frame.index[repeated]


def merge_files(parts: Sequence[tuple[pd.DataFrame, str]]) -> pd.DataFrame:
    """One row for each index label of several frames, each beside the name of its source."""
    frames, names = zip(*parts, strict=True)
    sources = np.repeat(names, list(map(len, frames)))
    return merge_repeats(pd.concat(frames), sources.item)[0]
