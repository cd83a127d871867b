"""Numbers from formulas, and simulation. Internal: the public face is `semimarkov`."""
