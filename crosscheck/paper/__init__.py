"""The study of Lee and Wang (2010), and the experiments that test its claims."""

from importlib import resources

from crosscheck.paper import claims, convergence, proved, results, sampling
from crosscheck.provenance import Results
from crosscheck.studies.comparison import run_study
from crosscheck.studies.running import Runner, Task
from crosscheck.studies.stored import to_data
from crosscheck.studies.study import Study
from crosscheck.studies.study_file import parse_study

# Each with the class of its result, under its name in a `Scenario`.
EXPERIMENTS = {
    "coverage": (sampling.coverage, results.Coverage),
    "convergence": (convergence.convergence, results.Convergence),
    "proved": (proved.proved, results.Proved),
    "long_run": (sampling.long_run, results.LongRun),
    "claims": (claims.claims, results.Claims),
}


def paper_study() -> Study:
    """The paper's queues and settings."""
    return parse_study(resources.files(__name__).joinpath("study.toml").read_text(encoding="utf-8"))


def run_paper(runner: Runner) -> Results:
    """The comparison of any study, with each experiment's result added to each scenario."""
    study = paper_study()
    jobs = [(index, name) for name in EXPERIMENTS for index in range(len(study.cases))]
    extra = [
        Task(function, (case, study.settings), kind)
        for function, kind in EXPERIMENTS.values()
        for case in study.cases
    ]
    data = to_data(run_study(study, runner, later=len(extra)))
    for (index, name), result in zip(jobs, runner.run(extra, earlier=len(study.cases)), strict=True):
        data["cases"][index][name] = to_data(result)
    return data | {"rootless": to_data(claims.rootless_sample())}
