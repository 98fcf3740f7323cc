# The eddy viscosity μ_t = ρ (CΔ)² D(∇u) of a subgrid model. Δ is a cell's mean spacing of nodes.

cdef void set_mixing_lengths(Context* c, vec* squares, real constant) noexcept nogil:
    """Set (CΔ)² of each cell, where Δ = volume^(1/dim)/(p + 1)."""
    cdef const Block* block
    cdef vec volume
    cdef long b, i
    for b in range(c.mesh.blocks):
        block, volume = c.mesh.block + b, splat(0)
        for i in range(element_of(c, block).nodes):
            volume += node_mass(c, block, element_of(c, block), i)
        squares[b] = (power(volume, ratio(2, c.mesh.dim))
                      * ratio(constant * constant, block.points * block.points))
    c.mesh.squared_mixing_lengths = squares


cdef inline vec eddy_viscosity(const Context* c, const Block* block, vec density,
                               const VelocityGradient* gradient) noexcept nogil:
    return (density * c.mesh.squared_mixing_lengths[block - c.mesh.block]
            * c.physics.subgrid_rate(gradient))


cdef vec set_modelled_stress(const Context* c, const Block* block, long node, const Gradient* theta,
                             vec scale, Stress* stress) noexcept nogil:
    """Set F at a node, with the eddy viscosity. Return θ·F."""
    cdef const Gas* gas = &c.physics.gas
    cdef ViscousVariables w = c.scratch.w[node]
    cdef VelocityGradient gradient = velocity_gradient(w, theta[0], scale)
    cdef vec molecular = viscosity_at(gas, splat(-1) / w.energy), dissipated
    cdef vec eddy = eddy_viscosity(c, block, c.state[block.node + node].mass, &gradient)
    stress[0] = stress_of(w, theta[0], scale, molecular + eddy,
                          gas.conduction * molecular + gas.eddy_conduction * eddy, &dissipated)
    return dissipated


cdef vec eddy_diffusivity(const Context* c, const Block* block, long i) noexcept nogil:
    """The model's part in the step's limit at a node of the scratch, from its own cell alone."""
    cdef const Element* e = element_of(c, block)
    cdef long metric = block.metric + block.curved * i, direction
    cdef vec scale = splat(1) / c.mesh.jacobian[metric]
    cdef Vector slope, a
    cdef VelocityGradient g
    g.u = g.v = g.w = zero_vector()
    for direction in range(c.mesh.dim):
        slope = velocity_slope(e, c.scratch.nodes + i, direction,
                               i // e.steps[direction] % e.points)
        a = times(scale, c.mesh.metrics[3 * metric + direction])
        g.u, g.v, g.w = axpy(slope.x, a, g.u), axpy(slope.y, a, g.v), axpy(slope.z, a, g.w)
    return c.physics.gas.eddy_diffusion * eddy_viscosity(c, block, splat(1), &g)
