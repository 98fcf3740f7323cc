# The end of a step: u ← u + γδ, with the integrals of the history and the next step's size.

cdef enum:
    INTEGRALS = 9   # η, the five conserved variables, kinetic energy, limited and blended cells

cdef struct Extremes:
    vec density     # the least
    vec pressure    # the least
    vec frequency   # the largest 2/Δt


cdef vec block_frequency(const Context* c, const Block* block, const Element* e) noexcept nogil:
    """max of Σ_l (|k_l·u| + c|k_l|) + (1 + C) ν Σ_l |k_l|², with k_l = p(p + 1) a_l/(2J)."""
    cdef const Node* node
    cdef const Triple* a = NULL
    cdef vec scale = splat(0), length = splat(0), square = splat(0), most = splat(0), rate
    cdef int i, direction
    for i in range(e.nodes):
        if block.curved or i == 0:
            a = c.metrics + 3 * <long>(block.metric + i)
            scale = splat(0.5 * e.points * (e.points - 1)) / c.jacobian[block.metric + i]
            length = square = splat(0)
            for direction in range(c.dim):
                length += vsqrt(dot(a[direction], a[direction]))
                square += dot(a[direction], a[direction])
        node = c.own + i
        rate = sound_speed(&c.gas, node) * length
        for direction in range(c.dim):
            rate += vabs(dot(a[direction], node.velocity))
        if c.viscous:
            rate += (c.gas.diffusion * viscosity_at(&c.gas, splat(1) / node.beta) * scale * square
                     / node.density)
        most = vmax(most, scale * rate)
    return most


cdef void measure_block(Context* c, int b, const Five* q, Sum* sums, Extremes* extremes,
                        bint frequency) noexcept nogil:
    cdef const Block* block = c.block + b
    cdef const Element* e = c.elements + block.points
    cdef Node* nodes = c.own
    cdef Five total = zero5()
    cdef vec entropy = splat(0), kinetic = splat(0), active = c.active[b], mass
    cdef vec density = extremes.density, pressure = extremes.pressure
    cdef int i
    for i in range(e.nodes):
        set_primitive(&c.gas, q[i], nodes + i)
        mass = node_mass(c, block, e, i)
        total = axpy5(mass, q[i], total)
        kinetic += mass * dot(q[i].momentum, nodes[i].velocity)
        density, pressure = vmin(density, q[i].mass), vmin(pressure, nodes[i].pressure)
    for i in range(e.nodes):
        set_logarithms(nodes + i)
        entropy += node_mass(c, block, e, i) * q[i].mass * specific_entropy(&c.gas, nodes + i)
    add(sums, active * entropy)
    for i in range(5):
        add(sums + 1 + i, active * (<vec*>&total)[i])
    add(sums + 6, 0.5 * active * kinetic)
    add(sums + 7, c.limited[b])
    add(sums + 8, choose(less(splat(0), c.blending[b]), active, splat(0)))
    extremes.density = choose(real_cells(c, b), density, extremes.density)
    extremes.pressure = choose(real_cells(c, b), pressure, extremes.pressure)
    if frequency:
        extremes.frequency = vmax(extremes.frequency, active * block_frequency(c, block, e))


cdef void advance_block(Context* c, int b, Five* u, const Five* delta, real gamma) noexcept nogil:
    cdef Remainder r
    cdef vec excess = splat(0)
    cdef vec* values = <vec*>u
    cdef int i
    if c.local:
        excess = cell_excess(c, b, u, delta, splat(gamma), &r)
    for i in range(c.elements[c.block[b].points].nodes):
        u[i] = axpy5(splat(gamma), delta[i], u[i])
    if c.positivity:
        note_limited(c, b, keep_positive(c, b, u))
    remove_excess(c, b, u, excess)
    # Padding follows the first lane, as it does after a restart. Which series a block takes depends
    # on all of its lanes, so anything else would change the last bits.
    if not every(real_cells(c, b)):
        for i in range(5 * c.elements[c.block[b].points].nodes):
            values[i] = choose(real_cells(c, b), values[i], splat(lane(values[i], 0)))


cdef vec block_error(const Context* c, int b, const vec* u, const vec* delta, const vec* error,
                     real atol, real rtol) noexcept nogil:
    """Σ (error/(atol + rtol · max(|u|, |u + δ|)))² over each cell."""
    cdef long first = 5 * <long>c.block[b].node, i
    cdef vec scaled, total = splat(0)
    for i in range(first, first + 5 * c.elements[c.block[b].points].nodes):
        scaled = error[i] / (atol + rtol * vmax(vabs(u[i]), vabs(u[i] + delta[i])) + 1e-300)
        total += scaled * scaled
    return choose(real_cells(c, b), total, splat(0))
