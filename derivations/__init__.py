"""The papers' systems: their models, their printed results and their errata."""
