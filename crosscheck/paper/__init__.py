"""The study of Lee and Wang (2010), and the experiments that test its claims."""

from importlib import resources

from crosscheck.comparison import study_results, study_tasks
from crosscheck.paper import claims, convergence, sampling
from crosscheck.provenance import Results
from crosscheck.running import Runner, Task
from crosscheck.study import Study, parse_study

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
    done = runner.run([*study_tasks(study), *extra])
    cases = done[: len(study.cases)]
    for (index, name), result in zip(jobs, done[len(cases) :], strict=True):
        cases[index][name] = result
    return study_results(study, cases) | {"rootless": claims.rootless_sample()}
