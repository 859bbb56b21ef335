from collections.abc import Callable

def run(
    function: Callable[..., int],
    arguments: tuple[object, ...],
    errors: list[BaseException] = ...,
    token: int = ...,
    takes_interrupts: bool = ...,
    /,
) -> int: ...
def trampolines() -> dict[str, int]: ...
