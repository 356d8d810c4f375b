"""Individuals with given matches."""

import numpy as np

from stream_dera.solver.dera.warm_start import restore_matches
from stream_dera.solver.instance import workspace
from stream_dera.solver.routes.individual import empty_population


def population_of(listed, choices):
    """For each individual, each rider's driver or NOBODY. A route that breaks a rule loses riders."""
    instance, serials = listed
    population = empty_population(instance, len(choices))
    instance.riders["choices"][:, : len(choices)] = np.append(instance.drivers["serial"], 0)[np.array(choices).T]
    restore_matches(instance, workspace(0), population, serials, (0, len(choices)), True)
    return population
