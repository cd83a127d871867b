"""The equations of a generalised semi-Markov process, solved on a mesh of residual times.

Give the discrete state s the residual times x of its live clocks as supplementary variables. The pair (s, x) is a
Markov process, whatever the laws of the clocks are. Its density p_s(t, x) obeys

    ∂p_s/∂t − Σ_c ∂p_s/∂x_c = Σ_e P(e) · Π_n f_n(x_n) · ∫ y_e(t, x) dx_discarded,

    y_e(t, x) = p_r(t, x) at x_d = 0.

On the left, every running clock c counts down, and a paused clock stands still. On the right, e is an event that
leads to s: the clock d fires in the state r, and chooses this outcome with the probability P(e). The clocks that
survive the event keep their residual times, those that it discards are integrated out, and each new clock n is drawn
from its density f_n. The *firing density* y is what flows out of r through the boundary x_d = 0.

In the long run ∂p/∂t = 0, and y is, up to a factor, the stationary density of the embedded chain. A transient starts
in the initial state, with every clock just drawn.

The modules, in the order of the steps:

    cells        places the cells on the residual time of one clock
    clocks       turns ∂/∂x on those cells into a triangular matrix, by the discontinuous Galerkin method
    tensors      integrates a joint density, which has one axis for each clock, over some of its axes
    kronecker    inverts the left side in one state: it finds p from what flows in
    network      joins the states by their events, which leaves linear equations for y
    stationary   solves them for the long run
    evolution    solves them for the Laplace transform, and makes steps in time from that
    refinement   repeats all this on finer meshes, and estimates the error
    escapes      checks that the mesh resolves the rare events on which the long run depends

Each kind of question has one function:

    stationary.solve_on_mesh    the share of time in each state, and the rate of each event
    transient.curves_on_mesh    R(t), A(t) and the mean numbers of firings
    passage.survival_on_mesh    the law of a stay in a set of states
    density.density_at          the density of the embedded chain at a point

Reference: P. W. Glynn, "A GSMP formalism for discrete event systems", 1989.
"""
