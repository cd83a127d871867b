"""Formulas as a paper prints them: in independent means, with common factors cancelled, and with abbreviations."""
