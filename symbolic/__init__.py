"""Models, their equations, proofs and closed forms. Internal: the public face is `semimarkov`."""
