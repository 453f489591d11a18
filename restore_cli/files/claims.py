"""Headers that declare more than their file can hold, which would take long to fail or come out as zeros."""


def check_claim(declared: int, things: str, least_bytes_each: float, stored_bytes: int) -> None:
    if declared * least_bytes_each > stored_bytes:
        raise EOFError(f"it does not hold the {things} that it declares, {declared} in all")
