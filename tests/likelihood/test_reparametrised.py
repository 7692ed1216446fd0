import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from tests import tables
from zipm_sm import ZINBM, simulate
from zipm_sm._likelihood import quantity
from zipm_sm._likelihood.quantity import Reparametrised
from zipm_sm._search.boundary import unconstrained
from zipm_sm._search.optimiser import NO_EM, Optimiser


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("layer", range(5))
def test_the_pivot_is_the_quantity_and_the_derivatives_are_numerical_ones(layer):
    options = {"n_classes": 3, "group_effect": True, "by_class": ["sigma"], "theta_formula": "temp"}
    data = tables.survey().query("site < 12")
    working = ZINBM.from_formula("count ~ temp", data, groups="site", **options)._spec.working
    parameters, layer = working.parameters, np.array([layer])
    quantities = [
        quantity.of_proportion(parameters, 0),
        quantity.of_proportion(parameters, 2),
        quantity.of_rate(parameters, 1, mean=True),
        quantity.of_ratio(parameters, 2, 0, mean=True),
        quantity.of_parameter(parameters, parameters.names.index("theta_temp[3]")),
    ]
    gaps = np.diff(parameters.identity[parameters.rates], axis=0)
    objective = Reparametrised(working.likelihood, quantities, gaps)
    point = np.random.default_rng(0).uniform(0.2, 0.8, (1, parameters.size))
    coordinates, one = objective.to_coordinates(point, layer), quantities[layer[0]]
    assert_allclose(objective.to_points(coordinates, layer), point)

    p = dict(zip(parameters.names, parameters.to_params(point[0]), strict=True))
    means = [p[f"rate[{k}]"] * np.exp(p[f"sigma[{k}]"] ** 2 / 2) for k in (1, 2, 3)]
    at_zero = means[1] * np.exp(-data["temp"].mean() * p["theta_temp[2]"])
    values = [1 - p["pi[2]"] - p["pi[3]"], p["pi[3]"], at_zero, means[2] / means[0]]
    assert_allclose(one.to_user(coordinates[0, one.pivot]), [*values, p["theta_temp[3]"]][layer[0]])

    def numerical(field):
        def function(y):
            return objective.derivatives(y[None], layer)[field][0]

        return approx_fprime(coordinates[0], function, 1e-5, centered=True)

    _, gradient, hessian = objective.derivatives(coordinates, layer)
    assert_allclose(gradient[0], np.ravel(numerical(0)), rtol=1e-4, atol=1e-3)
    assert_allclose(hessian[0], numerical(1), rtol=1e-4, atol=1e-2)


def test_a_run_that_meets_the_order_of_the_classes_slides_along_it_to_the_maximum():
    data = simulate(40, 6, 0.3, 15, 5, 0.7, rng=0, alpha=0.2, sigma=0.25)
    working = ZINBM(data["count"], groups=data["group"], by_class=True)._spec.working
    parameters = working.parameters
    gaps = -np.diff(parameters.identity[parameters.rates], axis=0)
    objective = Reparametrised(working.likelihood, [quantity.of_parameter(parameters, 0)], gaps)
    starts = np.random.default_rng(0).uniform(0.1, 0.9, (100, parameters.size))
    starts[:, parameters.rates] = 2 + np.sort(starts[:, parameters.rates])[:, ::-1]
    starts[:, parameters.pi] = 8 * starts[:, parameters.pi] - 4
    constraints = unconstrained(parameters, len(starts))
    constraints.hold(slice(None), parameters.pi, starts[:, parameters.pi])
    runs = Optimiser(NO_EM, maxiter=40).newton(objective, starts, constraints)
    at_equal_rates = runs.points[np.ptp(runs.points[:, parameters.rates], axis=1) < 0.01]
    assert runs.converged.all() and len(at_equal_rates) > 5
    # There the likelihood pushes the rates past each other, and neither up nor down together.
    gradient = working.likelihood.derivatives(at_equal_rates).gradient[:, parameters.rates]
    assert (gradient[:, 0] < 0).all()
    assert_allclose(gradient.sum(axis=1), 0, atol=1e-3)
