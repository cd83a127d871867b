"""The stationary and transient equations in residual times, discretised on a mesh for each clock."""
