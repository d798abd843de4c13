"""A lab's table of counts. Its header tells which kind it is, and in which shape."""

from decoysweep.inputs.counts.block import CountsFile
from decoysweep.inputs.counts.log import Log, open_log
from decoysweep.inputs.formats.sources import Source

__all__ = ["CountsFile", "Log", "Source", "open_log"]
