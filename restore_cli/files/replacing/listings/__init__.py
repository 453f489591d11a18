"""For each format that may hold more than one picture, `parts_of(source) -> Holdings`."""
