"""Measures as functions of the parameters: arrays, sweeps, derivatives and optima."""
