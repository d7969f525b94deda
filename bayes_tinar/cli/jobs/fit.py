"""`bayes-tinar fit`."""

from bayes_tinar.cli import display, files
from bayes_tinar.cli.inputs import read_data
from bayes_tinar.cli.models import estimate, read_model
from bayes_tinar.cli.shell import Options, Output, tell


def run(options: Options) -> Output:
    method = options["method"] or ("bayes" if options["model"] == "auto" else "cml")
    data = read_data(options)
    model = read_model(options, data.index)
    files.check_file(options["save"], options)
    if options["save"]:
        from bayes_tinar.storage import check_target, save

        check_target(options["save"])
    result = estimate(options | {"method": method}, model, data)
    if options["save"]:
        save(result, options["save"])
        tell(f"Wrote {options['save']}")
    return Output(lambda: display.describe(result), lambda: display.record(result))
