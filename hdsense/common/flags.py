"""Messages name command-line flags. Python callers read of arguments in their place."""

import functools
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from hdsense.common.errors import HDSenseError

P = ParamSpec("P")
R = TypeVar("R")

_OTHER_NAMES = {
    "cost": "costs",
    "force": "overwrite",
    "json": "to_dict()",
    "parameter": "parameters",
    "prior": "priors",
    "scale": "scales",
    "set": "settings",
    "weights": "weight_file",
}
# What stands between backticks is a whole command, and keeps its flags.
_FLAG = re.compile(
    r"`[^`]*`|(?<![\w/.=-])(?:--([a-z][a-z-]*[a-z])|-(k))(?![\w-])(?: (joint|hdsense)\b)?"
)


def as_arguments(message: str) -> str:
    """Rewrite "--scale" as "`scales`", and "--method joint" as '`method="joint"`'."""

    def argument(flag: re.Match[str]) -> str:
        if not flag.lastindex:
            return flag[0]
        name = _OTHER_NAMES.get(flag[1], (flag[1] or flag[2]).replace("-", "_"))
        return f'`{name}="{flag[3]}"`' if flag[3] else f"`{name}`"

    return _FLAG.sub(argument, message)


def names_arguments(function: Callable[P, R]) -> Callable[P, R]:
    """Make a public function's errors name its arguments. The command line shows `with_flags`."""

    @functools.wraps(function)
    def translated(*arguments: P.args, **keywords: P.kwargs) -> R:
        try:
            return function(*arguments, **keywords)
        except HDSenseError as error:
            error.with_flags = error.with_flags or str(error)
            error.args = (as_arguments(str(error)),)
            raise

    return translated
