"""The file that a command draws into."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from decoysdp.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_figure_path(flag: str, path: Path | None) -> None:
    if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{flag}: {path} must end in .png, .pdf or .svg")


def save_figure(picture: "Figure", path: Path) -> None:
    from matplotlib import rc_context

    from decoysweep.common.store.one_file import save

    content = io.BytesIO()
    # Journals refuse the Type 3 fonts that a PDF would have otherwise.
    with rc_context({"pdf.fonttype": 42}):
        picture.savefig(content, format=path.suffix.lower()[1:], dpi=200, bbox_inches="tight")
    save(path, content.getvalue())
