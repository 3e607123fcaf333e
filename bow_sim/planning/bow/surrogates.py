"""Sets up a robot's search with the surrogate that the config names."""

from bow_sim.planning.bow.gaussian_process import new_gaussian_process
from bow_sim.planning.bow.hyperparameters import default_hyperparameters
from bow_sim.planning.bow.search import Search, Surrogate, new_search
from bow_sim.planning.settings import Settings


def search_and_surrogate(
    settings: Settings, kernel: str, dimensions: int, candidates: int, samples: int
) -> tuple[Search, Surrogate]:
    """`kernel` names the fitted hyperparameters to use."""
    while candidates < 2 * samples:
        candidates *= 2
    search = new_search(dimensions, candidates, samples, *settings.seeds)
    hyperparameters = default_hyperparameters(kernel, settings.robot.model)
    if settings.surrogate != "gpy":
        return search, new_gaussian_process(hyperparameters, search)
    from bow_sim.planning.bow.gpy_surrogate import GPySurrogate

    return search, GPySurrogate(hyperparameters, search)
