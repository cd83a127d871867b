"""An exact calculus for integrals of arbitrary laws over polyhedral ranges."""
