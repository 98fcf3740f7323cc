# The end of a step: u ← u + γδ, with the integrals of the history and the next step's size.

cdef struct Integrals:
    Sum entropy
    Sum mass
    Sum momentum_x
    Sum momentum_y
    Sum momentum_z
    Sum energy
    Sum kinetic_energy
    Sum limited_cells
    Sum blended_cells
    Sum highest_modes

cdef struct Extremes:
    vec density     # the least
    vec pressure    # the least
    vec frequency   # the largest 2/Δt
    vec width       # of the spectrum
    vec height


cdef vec block_frequency(const Context* c, const Block* block, const Element* e) noexcept nogil:
    """max of Σ_l (|k_l·u| + c|k_l|) + (1 + C) ν Σ_l |k_l|², with k_l = p(p + 1) a_l/(2J)."""
    cdef const Node* node
    cdef const Vector* a = NULL
    cdef vec scale = splat(0), length = splat(0), square = splat(0), most = splat(0), rate
    cdef int i, direction
    for i in range(e.nodes):
        if block.curved or i == 0:
            a = c.mesh.metrics + 3 * <long>(block.metric + i)
            scale = splat(0.5 * e.points * (e.points - 1)) / c.mesh.jacobian[block.metric + i]
            length = square = splat(0)
            for direction in range(c.mesh.dim):
                length += vsqrt(dot(a[direction], a[direction]))
                square += dot(a[direction], a[direction])
        node = c.scratch.nodes + i
        rate = sound_speed(&c.physics.gas, node) * length
        for direction in range(c.mesh.dim):
            rate += vabs(dot(a[direction], node.velocity))
        if c.physics.viscous:
            rate += (1 + c.physics.penalty) * diffusivity(&c.physics.gas, node) * scale * square
        if c.physics.subgrid_rate != NULL:
            rate += eddy_diffusivity(c, block, i) * scale * square
        most = vmax(most, scale * rate + sponge_rate(c, block.node + i))
    return most


cdef void measure_block(Context* c, int b, const Conserved* u, Integrals* sums, Extremes* extremes,
                        bint frequency, const Spectrum* spectrum) noexcept nogil:
    cdef const Block* block = c.mesh.block + b
    cdef const Element* e = element_of(c, block)
    cdef const Conserved* q = block_state(c, b, u)
    cdef Node* nodes = c.scratch.nodes
    cdef Conserved total = times(splat(0), q[0])
    cdef vec entropy = splat(0), kinetic = splat(0), active = c.mesh.active[b], mass, modes
    cdef vec density = extremes.density, pressure = extremes.pressure
    cdef int i
    for i in range(e.nodes):
        set_node(&c.physics.gas, q[i], nodes + i)
        mass = node_mass(c, block, e, i)
        total = axpy(mass, q[i], total)
        kinetic += mass * dot(q[i].momentum, nodes[i].velocity)
        density, pressure = vmin(density, q[i].mass), vmin(pressure, nodes[i].pressure)
    for i in range(e.nodes):
        set_logarithms(nodes + i)
        entropy += (node_mass(c, block, e, i) * q[i].mass
                    * specific_entropy(&c.physics.gas, nodes + i))
    add(&sums.entropy, active * entropy)
    add(&sums.mass, active * total.mass)
    add(&sums.momentum_x, active * total.momentum.x)
    add(&sums.momentum_y, active * total.momentum.y)
    add(&sums.momentum_z, active * total.momentum.z)
    add(&sums.energy, active * total.energy)
    add(&sums.kinetic_energy, 0.5 * active * kinetic)
    add(&sums.limited_cells, c.findings.limited[b])
    add(&sums.blended_cells, choose(positive(c.findings.blending[b]), active, splat(0)))
    extremes.density, extremes.pressure = density, pressure
    if frequency:
        extremes.frequency = vmax(extremes.frequency, block_frequency(c, block, e))
    if spectrum != NULL:
        block_spectrum(c, b, spectrum, &extremes.width, &extremes.height)
        modes = highest_modes(c, e)
        spectrum.strictness[b] = strictness_of(c, e, modes)
        add(&sums.highest_modes, active * modes)


cdef void advance_block(Context* c, int b, Conserved* u, const Conserved* delta,
                        real gamma) noexcept nogil:
    cdef const Block* block = c.mesh.block + b
    cdef Remainder r
    cdef vec excess = splat(0)
    cdef int i
    delta += block.node
    if c.findings.local:
        excess = cell_excess(c, b, block_state(c, b, u), delta, splat(gamma), &r)
    u += block.node
    for i in range(element_of(c, block).nodes):
        u[i] = axpy(splat(gamma), delta[i], u[i])
    if c.physics.positivity:
        note_limited(c, b, keep_positive(c, b, u, all_lanes()))
    remove_excess(c, b, u, excess)


cdef vec block_error(const Context* c, int b, const vec* u, const vec* delta, const vec* error,
                     real atol, real rtol) noexcept nogil:
    """Σ (error/(atol + rtol · max(|u|, |u + δ|)))² over each cell."""
    cdef const Block* block = c.mesh.block + b
    cdef long first = EQUATIONS * <long>block.node, i
    cdef vec scaled, total = splat(0)
    for i in range(first, first + EQUATIONS * element_of(c, block).nodes):
        scaled = error[i] / (atol + rtol * vmax(vabs(u[i]), vabs(u[i] + delta[i])) + 1e-300)
        total += scaled * scaled
    return total
