"""Monte Carlo studies of the estimator, on the paper's designs or your own."""

from pylocpce.simulation.monte_carlo import Design, Simulation, run
from pylocpce.simulation.paper import error_study, plot_errors, table1

__all__ = ["run", "Design", "Simulation", "table1", "error_study", "plot_errors"]
