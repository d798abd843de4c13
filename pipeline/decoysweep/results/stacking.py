"""The tables of several folders as one."""

import os
from collections.abc import Sequence

import pandas as pd

from decoysweep.common.store.location import FolderName, Location


def stacked(folders: Sequence[FolderName], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """If there are several, a column `folder` tells them apart."""
    if len(tables) == 1:
        return tables[0]
    labels = [
        os.path.normpath(each.label) if each.is_local else each.label
        for each in map(Location, folders)
    ]
    labelled = [table.assign(folder=label) for table, label in zip(tables, labels, strict=True)]
    return pd.concat(labelled, ignore_index=True)
