# How well each cell resolves the flow, against which the automatic step weighs its error in time.

cdef vec highest_modes(const Context* c, const Element* e) noexcept nogil:
    """The mean square over each cell of its highest Legendre modes, in the norm of the entropy."""
    cdef const real* row = e.modal + (e.points - 1) * e.points
    cdef const Node* line
    cdef const Node* node
    cdef Vector velocity
    cdef vec density, beta, total = splat(0)
    cdef long direction, i, m
    for direction in range(c.mesh.dim):
        for i in range(e.face_nodes):
            line = c.scratch.nodes + nodes_on(e, 2 * direction)[i]
            density, beta, velocity = splat(0), splat(0), zero_vector()
            for m in range(e.points):
                node = line + m * e.steps[direction]
                density += row[m] * node.log_density
                beta += row[m] * node.log_beta
                velocity = axpy(splat(row[m]), node.velocity, velocity)
            total += e.face_weights[i] * line.density * (
                density * density + c.physics.gas.inverse_kappa_less_one * beta * beta
                + line.beta * dot(velocity, velocity))
    return ratio(1, 1 << c.mesh.dim) * total


cdef inline vec strictness_of(const Context* c, const Element* e, vec modes) noexcept nogil:
    """How much a cell's error in time counts: fully where it is smooth, and a twentieth at a shock.

    A smooth wave carries its errors along, so they add up over the steps. A shock swallows them.
    """
    cdef vec density = splat(0)
    cdef int i
    for i in range(e.nodes):
        density += c.scratch.nodes[i].density
    return vmax(splat(1) / (1 + 400 * vsqrt(e.nodes * modes / density)), splat(0.05))
