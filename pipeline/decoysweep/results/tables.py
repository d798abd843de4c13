"""Results as DataFrames."""

import pandas as pd

from decoysweep.common.store.location import FolderName
from decoysweep.results.conditions import Where, listed
from decoysweep.results.folders import open_folders


def read_table(*folders: FolderName, table: str = "key_rates", where: Where = ()) -> pd.DataFrame:
    """Read a table of a sweep or of a log, as it is stored so far.

    Args:
        *folders: Results folders of one kind. Several are stacked, with a column `folder`.
        table: For a sweep, key_rates, evaluations, yields or certificates. For a log, blocks,
            which is its default; compare, which sums what `key --compare` gave; or pages, which
            holds its plans.
        where: Conditions such as "q=0.9" or "distance_km=50..100", as `--where` takes them.
            A sweep's other rows are never loaded.

    Returns:
        The rows that meet every condition.
    """
    return open_folders(folders).table(table, listed(where))
