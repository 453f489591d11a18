"""The keys that say what an input holds."""

from dataclasses import dataclass

from restore_cli import values
from restore_cli.options.keys import key

DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float16", "float32", "float64")


# fmt: off
@dataclass(frozen=True, eq=False)
class InputKeys:
    axes: str | None = key("Layout", "LETTERS", values.axes,
        "What the array's axes are, such as YXC, ZYX or TYX. [from the file]")
    spacing: tuple[float, ...] | None = key("Layout", "DZ,DY,DX", values.spacing,
        "Voxel spacing of a volume. [from the file]", takes_commas=True, write=list)
    dtype: str | None = key("Layout", "TYPE", values.choice(*DTYPES),
        "Sample type of the output, such as uint16 or float32. [the input's]")
