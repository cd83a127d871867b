"""Formulas and whole derivations as text, LaTeX and Markdown."""
