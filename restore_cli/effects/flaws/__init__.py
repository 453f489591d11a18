"""What a sensor adds to a frame, and can be subtracted. A key that names its `flaw` enters one here."""

from typing import TYPE_CHECKING

from restore_cli.lazy import LazyTable
from restore_cli.options import REQUEST_KEYS

if TYPE_CHECKING:
    from restore_cli.effects.flaws.flaw import Flaw

# In the order in which they are sought, and taken out.
FLAWS: "LazyTable[type[Flaw]]" = LazyTable(
    __name__, {name: key.flaw for name, key in REQUEST_KEYS.items() if key.flaw}
)
