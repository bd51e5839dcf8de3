"""Likelihood kernels and solvers. They know arrays only."""
