"""The engines that can compute the stages."""

from functools import cache
from typing import TYPE_CHECKING

from dlfsk_embedded.errors import InputError

if TYPE_CHECKING:
    from dlfsk_embedded.engines.interface import Engine

MCUS = ("cortex-m0plus", "cortex-m4", "cortex-m33", "rv32imc")
ENGINES = ("c", "model", "float", *MCUS)


def open_engine(engine: "str | Engine" = "c") -> "Engine":
    """The engine of that name. One that is already open is passed through."""
    return _open(engine) if isinstance(engine, str) else engine


@cache
def _open(name: str) -> "Engine":
    if name == "c":
        from dlfsk_embedded.engines.driver import CompiledEngine
        from dlfsk_embedded.engines.host import Host

        return CompiledEngine(name, Host())
    raise InputError(f"unknown engine {name!r}: choose from {', '.join(ENGINES)}")
