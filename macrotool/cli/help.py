"""Commands whose --help lists the options under headings."""

from typing import Any

import click

# In the order shown. An option that is not here is the command's own, and comes first.
_HEADINGS = {
    "Data and periods": "--data --from --to --params --extend",
    "Assumptions": "--shock --surprise --fix --keep-data --track --carry --addfactors --replace"
    " --terminal --static --match --unforeseen",
    "Random draws": "--draw --resample --equations --replicas --seed --workers --scheduler",
    "EViews workfiles": "--model --page --scenario",
    "What is shown": "--vars --annual --all --diff --baseline --logs",
    "Where it goes": "--output --trajectories --adjoint --cycles --plot --report --json",
    "Solving": "--method --tol --max-iter --damping --gradient --eps",
    "Reading tables": "--where --convert --frequency --decimal --dates --sheet",
}
# A list this short is easier to read whole.
_FEW = 10


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        heading_of = {flag: title for title, flags in _HEADINGS.items() for flag in flags.split()}
        flags = {flag for option in self.params for flag in option.opts}
        if "--match" in flags:
            heading_of["--using"] = heading_of["--match"]
        if "--resample" not in flags:
            del heading_of["--equations"]
        sections: dict[str, list[Any]] = {title: [] for title in ("Options", *_HEADINGS)}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                is_grouped = len(self.params) > _FEW and option.opts[-1] in heading_of
                sections[heading_of[option.opts[-1]] if is_grouped else "Options"].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=26)
