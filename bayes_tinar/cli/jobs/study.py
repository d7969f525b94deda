"""`bayes-tinar study`."""

from bayes_tinar.cli import display, files
from bayes_tinar.cli.shell import Options, Output, tell
from bayes_tinar.data.arguments import check_choice
from bayes_tinar.report.study_plots import write_study_plots
from bayes_tinar.study import run_study
from bayes_tinar.study.designs import DESIGNS


def run(options: Options) -> Output:
    folder = options["out"]
    designs = [check_choice("--design", name.upper(), DESIGNS) for name in options["design"]]
    files.check_folder(folder, options)
    study = run_study(
        options["replications"],
        random_seed=options["seed"],
        n_jobs=options["jobs"],
        scheduler=options["scheduler"],
        models=designs or None,
    )
    if folder:
        for path in study.write(folder) + write_study_plots(study, folder):
            tell(f"Wrote {path}")
    head = {"replications": study.replications, "seed": study.seed}
    return Output(
        lambda: repr(study) if folder else study.to_markdown().rstrip(),
        lambda: display.plain(head | {"summary": study.summary()} | study.tables),
    )
