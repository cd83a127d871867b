"""The steps from a formula to plain sympy, which `explicit` takes in turn.

`written_laws` writes out the functions of the laws, `cutting` cuts each integral at their corners, `primitives` finds
the pieces that have a closed form, `scaling` lays out the others for a library's quadrature, and `foreign` replaces
what is left of the toolkit's own classes.
"""
