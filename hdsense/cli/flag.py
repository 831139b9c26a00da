"""How a command declares its flags, and gets their values as the API's arguments."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from typer import Argument, Option

Command = Callable[..., None]


@dataclass(frozen=True)
class Flag:
    """An option, with a `usage` such as "-n --events EVENTS", or an argument such as "CARD"."""

    usage: str
    help: str
    kind: Any = str
    read: Callable[[Any, str], Any] | None = None
    """Turns what was typed, and the flag's spelling, into the API's argument."""
    least: int | None = None

    def declared(self, name: str, *, required: bool) -> inspect.Parameter:
        """Return the parameter from which typer makes this flag."""
        spellings = self.usage.split()
        metavar = None if self.kind is bool else spellings.pop()
        declare: Any = Option if spellings else Argument
        shown = {"metavar": metavar, "help": self.help}
        default = declare(... if required else None, *spellings, min=self.least, **shown)
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, default=default, annotation=self.kind)

    def value(self, typed: Any) -> Any:
        """Return the API's argument for what was typed."""
        return self.read(typed, self.usage.split()[0]) if self.read else typed


def with_flags(**flags: Flag) -> Callable[[Command], Command]:
    """Give a command its flags, by the names under which it gets their values.

    One that was not typed is left out, so the default of the command or of the API holds.
    One that the command takes without a default is required.
    """

    def decorate(command: Command) -> Command:
        def called(**typed: Any) -> None:
            given = {name: each for name, each in typed.items() if each not in (None, [], ())}
            command(**{name: flags[name].value(each) for name, each in given.items()})

        own = inspect.signature(command).parameters.values()
        required = {each.name for each in own if each.default is each.empty}
        declared = [flag.declared(name, required=name in required) for name, flag in flags.items()]
        called.__signature__ = inspect.Signature(declared)  # type: ignore[attr-defined]
        called.__name__, called.__doc__ = command.__name__, command.__doc__
        return called

    return decorate
