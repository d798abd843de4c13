"""The ready specs, and the example counts, that come with the package."""

from pathlib import Path

from decoysdp.errors import InputError
from decoysweep.common.text import shorten, suggestion


def example(name: str) -> str:
    """The text of a bundled file, named with or without its ending.

    >>> "distance_km" in example("paper")
    True
    """
    files = examples()
    stem = name.strip().lower().removesuffix(".yaml").removesuffix(".csv")
    if stem not in files:
        raise InputError(f"unknown example {shorten(name)}: {suggestion(stem, files)}")
    return files[stem].read_text(encoding="utf-8")


def examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel carries the folder inside the package. A checkout has it at the top.
    folder = package / "sweeps" if (package / "sweeps").is_dir() else package.parents[1] / "sweeps"
    return {file.stem: file for file in sorted(folder.glob("*.*"))}
