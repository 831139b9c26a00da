"""A command's --help, with its flags under headings."""

from typing import Any

from typer.core import TyperCommand

# By each flag's first spelling. One that is not here counts as usual.
_HEADINGS = {
    "How the set is chosen": "--method --criterion --require --cost --budget --share",
    "The measurement": "--events --bins --systematic --data-map --weights --detector --rate "
    "--experiments",
    "The parameters": "--at --parameter --profile --scale --prior",
    "Generating events": "--precision --by --design --set --subrun --seed --max-runs",
    "Long runs": "--scheduler --resume --checkpoint --timeout",
    "The method": "--beta --paper --order --resamples",
    "More output": "--csv --write-weights --table --keep-events",
}
_MOST_UNDER_ONE_HEADING = 15


class GroupedCommand(TyperCommand):
    """A command whose many flags are listed by subject, the usual ones first."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the arguments, and then the flags."""
        many = len(self.params) > _MOST_UNDER_ONE_HEADING
        subjects = {f: name for name, flags in _HEADINGS.items() if many for f in flags.split()}
        groups: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *_HEADINGS)}
        for each in self.get_params(ctx):
            usual = "Options" if each.param_type_name == "option" else "Arguments"
            groups[subjects.get(each.opts[0], usual)].append(each.get_help_record(ctx))
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)
