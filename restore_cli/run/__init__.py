"""From an input to a result: `plan` decides once, and `apply` carries that out on any part."""
