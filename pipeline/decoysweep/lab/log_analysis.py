"""A log of counts, and the analysis that each of its blocks gets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

from decoysdp.errors import InputError
from decoysweep.common.text import naming, shorten
from decoysweep.inputs.counts import CountsFile, Log
from decoysweep.inputs.formats.titles import listed
from decoysweep.lab.block.cautions import held_warnings, warn
from decoysweep.lab.remedies import Result


@dataclass(frozen=True)
class LogAnalysis(Generic[Result]):
    log: Log
    of: Callable[[CountsFile], Result]
    warnings: tuple[str, ...]  # about the settings

    def warn_of_the_file(self) -> None:
        for caution in (*self.warnings, *self.log.shape.cautions):
            warn(caution)
        if ignored := self.log.shape.ignored:
            warn(f"numbers not used: {listed(ignored)}; see --columns and --ignore")

    def of_one(self, block: object = None) -> Result:
        """The named block's result, or the only one's, with how the table was read."""
        names = self.log.names
        with naming(self.log.shape.path):
            if block is None and len(names) > 1:
                raise InputError(
                    f"has {len(names):,} blocks ({listed(names, 5)}); name one in block, or give "
                    "the log to key"
                )
            if block is not None and str(block) not in names:
                raise InputError(f"block: {shorten(block)} is none of {listed(names, 5)}")
        file = self.log[0 if block is None else names.index(str(block))]
        with held_warnings() as warnings:
            self.warn_of_the_file()
            result = self.of(file)
        for warning in (said := tuple(dict.fromkeys(warnings))):
            warn(warning)
        return replace(result, notes=(*result.notes, *file.notes), warnings=said)
