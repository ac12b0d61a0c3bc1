"""Simulated leaves, for tree files and experiments."""

from .leaves import Simulator, family_of, mean_of, sample

__all__ = ["Simulator", "family_of", "mean_of", "sample"]
