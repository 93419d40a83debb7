from collections.abc import Callable

class Handle: ...

def run(
    request: str,
    columns: list[tuple[str, bytes, list[str] | None, bool]] | None,
    fit: Handle | None,
    show: Callable[[str], None],
) -> tuple[str, list[tuple[str, bytes | list[str]]], Handle | None]: ...
