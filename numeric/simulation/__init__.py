"""Discrete-event simulation. It shares nothing with the derivation but the model."""
