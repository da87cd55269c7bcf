"""The study of Lee and Wang (2010), and the experiments that test its claims."""

from importlib import resources

from crosscheck.paper import claims, convergence, sampling
from crosscheck.provenance import Results
from crosscheck.studies.comparison import run_study
from crosscheck.studies.running import Runner, Task
from crosscheck.studies.stored import to_data
from crosscheck.studies.study import Study
from crosscheck.studies.study_file import parse_study

EXPERIMENTS = {
    "coverage": sampling.coverage,
    "convergence": convergence.convergence,
    "long_run": sampling.long_run,
    "claims": claims.claims,
}


def paper_study() -> Study:
    """The paper's queues and settings."""
    return parse_study(resources.files(__name__).joinpath("study.toml").read_text(encoding="utf-8"))


def run_paper(runner: Runner) -> Results:
    """The comparison of any study, with each experiment's result added to each scenario."""
    study = paper_study()
    jobs = [(index, name) for name in EXPERIMENTS for index in range(len(study.cases))]
    extra = [Task(EXPERIMENTS[name], (study.cases[index], study.settings)) for index, name in jobs]
    results = to_data(run_study(study, runner, later=len(extra)))
    for (index, name), result in zip(jobs, runner.run(extra, earlier=len(study.cases)), strict=True):
        results["cases"][index][name] = result
    return results | {"rootless": claims.rootless_sample()}
