"""Simulations of the charts: run lengths, and the paper's studies."""
