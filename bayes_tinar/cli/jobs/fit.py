"""`bayes-tinar fit`."""

from bayes_tinar.cli import display, files
from bayes_tinar.cli.inputs import read_one_or_many
from bayes_tinar.cli.models import estimate, read_model
from bayes_tinar.cli.shell import Options, Output, refuse_given, tell


def run(options: Options) -> Output:
    method = options["method"] or ("bayes" if options["model"] == "auto" else "cml")
    if options["links"] is None:
        refuse_given("id", "without --links, since fit then takes one series")
    data, indexes = read_one_or_many(options, many=options["links"] is not None)
    model = read_model(options, *indexes)
    files.check_file(options["save"], options)
    if options["save"]:
        from bayes_tinar.storage import check_target, save

        check_target(options["save"])
    result = estimate(options | {"method": method}, model, data)
    if options["save"]:
        save(result, options["save"])
        tell(f"Wrote {options['save']}")
    if options["links"] is not None:
        table = result.summary().rename_axis(index={None: "parameter"}).reset_index()
        head = {
            "model": repr(result.model),
            "method": method,
            "n_transitions": result.n_transitions,
        }
        return Output(
            lambda: f"{repr(result).splitlines()[0]}\n{display.text_table(table)}",
            lambda: display.plain(head | {"parameters": table}),
        )
    return Output(lambda: display.describe(result), lambda: display.record(result))
