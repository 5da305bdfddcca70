"""Options that several commands share. Each decorator says which parameter it passes on."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dlfsk_embedded.config import Config, resolve_key
from dlfsk_embedded.engines import ENGINES, MCUS, open_engine
from dlfsk_embedded.errors import InputError
from dlfsk_embedded.presets import PRESETS

Command = Callable[..., None]
Settings = Mapping[str, object]

PATH = click.Path(path_type=Path, readable=False)  # the file layer says what is wrong with a path

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def config_options(command: Command) -> Command:
    """Passes `settings`, for `make_config`: --set over --config over --preset."""

    @click.option("--config", "file", type=PATH, metavar="FILE", help="Settings, as TOML.")
    @click.option(
        "--preset", type=click.Choice(list(PRESETS), case_sensitive=False), help="Named settings."
    )
    @click.option("--set", "changes", multiple=True, metavar="KEY=VALUE", help="One setting.")
    @functools.wraps(command)
    def merged(file: Path | None, preset: str | None, changes: tuple[str], **others: Any) -> None:
        settings = dict(PRESETS[preset]) if preset else {}
        if file is not None:
            from dlfsk_embedded.files import read_settings

            settings |= read_settings(file)
        for change in changes:
            name, equals, value = change.partition("=")
            if not equals:
                raise InputError(f"--set takes section.key=value, not {change!r}")
            settings[resolve_key(name)] = value.strip().strip("\"'")
        command(settings=settings, **others)

    return merged


def make_config(settings: Settings, recorded: Settings | None = None) -> Config:
    """The user's settings over a recording's, with a warning if the result is legal but poor."""
    from dlfsk_embedded.jobs.design import warn_if_poor

    config = Config(**{**(recorded or {}), **settings})
    warn_if_poor(config)
    return config


def engine_options(default: str = "c") -> Callable[[Command], Command]:
    """Passes `engine`, open."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--engine",
            type=click.Choice(ENGINES, case_sensitive=False),
            default=default,
            show_default=True,
            help="Who computes. All but float give the same bits.",
        )
        @click.option("--cc", metavar="PROGRAM", help="Your own gcc, for an emulated engine.")
        @click.option("--cflags", metavar="FLAGS", help="Compiler flags, for an emulated engine.")
        @functools.wraps(command)
        def opened(engine: str, cc: str | None, cflags: str | None, **others: Any) -> None:
            if engine not in MCUS:
                refuse("cc", "cflags", because=f"needs an emulated --engine: {', '.join(MCUS)}")
                command(engine=open_engine(engine), **others)
            else:
                command(engine=open_engine(engine, cc=cc, cflags=cflags), **others)

        return opened

    return decorate


def refuse(*parameters: str, because: str) -> None:
    """Fails if the user gave any of these parameters, which would have no effect."""
    context = click.get_current_context()
    for parameter in context.command.params:
        source = context.get_parameter_source(parameter.name or "")
        if parameter.name in parameters and source is ParameterSource.COMMANDLINE:
            raise InputError(f"{max(parameter.opts, key=len)} {because}")
