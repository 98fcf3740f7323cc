# The viscous volume term of a block: the weak divergence of the flux F.

cdef inline void divergence_lines(Context* c, const Block* block, long n,
                                  const Stress* stress) noexcept nogil:
    """Set the block's viscous gain.

    Q changes sign when both of its indices are reflected. So a line's even and odd parts each take
    a quarter of the matrix.
    """
    cdef const Element* e = c.mesh.elements + n
    cdef const Vector* metric
    cdef ViscousFlux* gain
    cdef ViscousFlux even[MAX_POINTS]
    cdef ViscousFlux odd[MAX_POINTS]
    cdef ViscousFlux near, far, from_even, from_odd
    cdef vec weight
    cdef long half = (n + 1) // 2, direction, step, metric_step, line, first, i, m
    for i in range(e.nodes):
        c.exchange.viscous_gain[block.node + i] = viscous_flux(zero_vector(), splat(0))
    for direction in range(c.mesh.dim):
        step = e.steps[direction]
        metric_step = 3 * block.curved * step
        for line in range(e.face_nodes):
            first = nodes_on(e, 2 * direction)[line]
            fetch_pieces(c)
            metric = c.mesh.metrics + 3 * (block.metric + block.curved * first) + direction
            gain = c.exchange.viscous_gain + block.node + first
            weight = splat(-e.face_weights[line])
            for m in range(half):
                i = n - 1 - m
                near = flux_through(stress + first + m * step, metric[m * metric_step])
                far = flux_through(stress + first + i * step, metric[i * metric_step])
                even[m], odd[m] = plus(near, far), minus(near, far)
            for i in range(half):
                from_even = times(splat(e.weak_even[i * half]), even[0])
                from_odd = times(splat(e.weak_odd[i * half]), odd[0])
                for m in range(1, half):
                    from_even = axpy(splat(e.weak_even[i * half + m]), even[m], from_even)
                    from_odd = axpy(splat(e.weak_odd[i * half + m]), odd[m], from_odd)
                m = n - 1 - i
                gain[i * step] = axpy(weight, plus(from_odd, from_even), gain[i * step])
                if m != i:
                    gain[m * step] = axpy(weight, minus(from_odd, from_even), gain[m * step])


cdef void publish_side(Context* c, const Block* block, const Element* e, int s,
                       Stress* stress) noexcept nogil:
    """Store what the faces of a side need of F."""
    cdef const Side* side = block.sides + s
    cdef const Normal* n = c.mesh.normals + side.normal
    cdef const int* index = nodes_on(e, s)
    cdef ViscousFlux outward
    cdef long m
    for m in range(e.face_nodes):
        outward = flux_through(stress + index[m], n[block.curved * m].unit)
        if side.whole:
            fluxes_of(c, side)[m] = outward
        else:
            move_side_record(c.exchange.fluxes, side.record, e, m, VISCOUS_EQUATIONS, &outward,
                             True)
        if side.curved_mortar:
            move_side_record(c.exchange.stresses, side.record, e, m, sizeof(Stress) // sizeof(vec),
                             stress + index[m], True)


cdef inline vec viscous_volume(Context* c, const Block* block, long n, int dim) noexcept nogil:
    """Put F into the scratch and take its divergence. Return Σ W J θ·F."""
    cdef vec dissipated = node_gradients(c, block, n, dim, c.scratch.stress, NULL)
    divergence_lines(c, block, n, c.scratch.stress)
    return dissipated


cdef void block_viscous_terms(Context* c, int b) noexcept nogil:
    """Set a block's viscous gain, and its sides' records of the viscous flux."""
    cdef const Block* block = c.mesh.block + b
    cdef vec dissipated
    cdef long n = block.points, s
    if block.gradient_level < c.least_level:
        batch_gradients(c, block)
        return
    prepare_gradients(c, b)
    # A constant count of nodes unrolls the derivatives.
    if c.mesh.dim == 2 and n == 4:
        dissipated = viscous_volume(c, block, 4, 2)
    elif c.mesh.dim < 3 or not 3 <= n <= 8:
        dissipated = viscous_volume(c, block, n, c.mesh.dim)
    elif n == 3:
        dissipated = viscous_volume(c, block, 3, 3)
    elif n == 4:
        dissipated = viscous_volume(c, block, 4, 3)
    elif n == 5:
        dissipated = viscous_volume(c, block, 5, 3)
    elif n == 6:
        dissipated = viscous_volume(c, block, 6, 3)
    elif n == 7:
        dissipated = viscous_volume(c, block, 7, 3)
    else:
        dissipated = viscous_volume(c, block, 8, 3)
    for s in range(2 * c.mesh.dim):
        publish_side(c, block, element_of(c, block), s, c.scratch.stress)
    add_weighted(c, &c.findings.balance.viscous_dissipation,
                 choose(real_cells(c, b), dissipated, splat(0)))
