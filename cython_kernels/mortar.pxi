# Batches of faces between any two degrees. coupling.pxi has the notation.
#
# Only the convective flux needs every pair of nodes. On a flat face all other terms are linear in
# one side's values, and go through I one direction at a time.

cdef bint are_close(const Mortar* m) noexcept nogil:
    """Whether every pair of nodes is within the series of the logarithmic means."""
    cdef const Node* first = m.hi.nodes
    cdef const Node* node
    cdef vec high = splat(0), low = splat(0)
    cdef int i
    for i in range(m.high.face_nodes):
        node = m.hi.nodes + i
        high = vmax(high, vmax(vabs(node.log_density - first.log_density),
                               vabs(node.log_beta - first.log_beta)))
    for i in range(m.low.face_nodes):
        node = m.lo.nodes + i
        low = vmax(low, vmax(vabs(node.log_density - first.log_density),
                             vabs(node.log_beta - first.log_beta)))
    return every(within_series(high + low))


cdef inline void sum_pairs(const Context* c, const Mortar* m, bint flat,
                           bint close) noexcept nogil:
    """Move C_ij f(q_i, q_j; n_ij) from H's sums to L's; if `flat`, without the terms in P."""
    cdef const Node* a
    cdef const Node* b
    cdef Five of_a, of_b
    cdef long i, j, k = 0
    for i in range(m.high.face_nodes):
        a, of_a = m.hi.nodes + i, m.hi.sums[i]
        while k < m.ends[i]:
            j = m.columns[k]
            b, of_b = m.lo.nodes + j, m.lo.sums[j]
            if flat:
                convect_pair(&c.gas, a, b, m.weights[k] * (a.speed + b.speed), close, &of_a, &of_b)
            else:
                exchange_pair(&c.gas, a, b,
                              times(splat(m.weights[k]), plus(m.hi.vectors[i], m.lo.vectors[j])),
                              close, &of_a, &of_b)
            m.lo.sums[j] = of_b
            k += 1
        m.hi.sums[i] = of_a


cdef void couple_fluxes(const Context* c, const Mortar* m, bint close) noexcept nogil:
    if m.curved and close:
        sum_pairs(c, m, False, True)
    elif m.curved:
        sum_pairs(c, m, False, False)
    elif close:
        sum_pairs(c, m, True, True)
    else:
        sum_pairs(c, m, True, False)


cdef void open_flank(const Context* c, const Flank* flank, Triple half,
                     FaceWork* work) noexcept nogil:
    """Gather a side's nodes with their speeds along `half`, and clear their sums."""
    cdef const Element* e = c.elements + flank.points
    cdef long i
    gather_nodes(c, &flank.nodes, e, work.state, work.nodes)
    for i in range(e.face_nodes):
        work.nodes[i].speed = dot(work.nodes[i].velocity, half)
        work.sums[i] = zero5()


cdef void close_flank(const Context* c, const Flank* flank, FaceWork* work) noexcept nogil:
    cdef long i
    for i in range(c.elements[flank.points].face_nodes):
        work.rate[i] = plus5(work.rate[i], rate_of_sums(work.nodes + i, work.sums[i]))
    scatter_rates(c, flank, work.rate)


cdef vec dissipate_mortar(const Context* c, const Mortar* m, const Upward* across, vec penalty,
                          bint guarded) noexcept nogil:
    """Set H's rates to the interface dissipation, and return the entropy that it takes."""
    cdef Five* jumps = m.hi.state
    cdef const Node* node
    cdef const Normal* n
    cdef Five other
    cdef vec area, dissipated = splat(0)
    cdef int i
    if c.dissipation == NO_DISSIPATION:
        for i in range(m.high.face_nodes):
            m.hi.rate[i] = zero5()
        return dissipated
    for i in range(m.high.face_nodes):
        node, other = m.hi.nodes + i, across[i].primitives
        other = choose5(less(splat(0), vmin(other.mass, other.energy)), other, primitives(node))
        m.hi.means[i] = mean_state(&c.gas, primitives(node), other)
        jumps[i] = minus5(across[i].w, entropy_variables(&c.gas, node))
    for i in range(m.high.face_nodes):
        n = m.normals + m.curved * i
        area = m.high.face_weights[i] * n.area
        if guarded:
            area *= 1 - m.hi.shares[i]
        m.hi.rate[i] = interface_dissipation(&c.gas, m.hi.means + i, jumps[i], n.unit, area,
                                             c.dissipation, c.penalised, penalty)
        dissipated += dot5(jumps[i], m.hi.rate[i])
    return dissipated


cdef void couple_linear(const Context* c, const Batch* batch, const Mortar* m,
                        const Upward* across, Triple half) noexcept nogil:
    """Give L the opposite of H's rates, and add the terms that need no pairs to both sides.

    These are the terms in P if the face is flat, and the viscous flux unless it is bent.
    """
    cdef bint viscous = c.viscous and not m.bent
    cdef const Normal* n = m.normals
    cdef const Four* their_flux = NULL
    cdef const Node* node
    cdef Downward* down = m.hi.downward
    cdef Five rate
    cdef vec weight
    cdef long i
    if viscous:
        gather_fluxes(c, &batch.own.records, m.high, m.hi.flux)
        gather_fluxes(c, &batch.other.records, m.low, m.lo.flux)
        their_flux = <Four*>to_high(m, m.lo.flux, m.hi.coupled, 4)
    for i in range(m.high.face_nodes):
        node, weight, rate = m.hi.nodes + i, splat(m.high.face_weights[i]), m.hi.rate[i]
        if viscous:
            rate = axpy_four(0.5 * weight * n.area, m.hi.flux[i], rate)
            m.hi.rate[i] = axpy_four(-0.5 * weight * n.area, their_flux[i], rate)
            n += m.curved
        down[i].rate, down[i].pressure = rate, weight * node.pressure
        down[i].speed = weight * node.speed
        if not m.curved:
            m.hi.sums[i] = add_pressure(
                node, -weight * (node.pressure + across[i].primitives.energy),
                weight * (node.speed - dot(across[i].primitives.momentum, half)), half,
                m.hi.sums[i])
    down = <Downward*>to_low(m, down, m.lo.downward, 7)
    n = m.normals + m.curved * m.high.face_nodes
    for i in range(m.low.face_nodes):
        node, weight = m.lo.nodes + i, splat(m.low.face_weights[i])
        rate = minus5(zero5(), down[i].rate)
        if viscous:
            rate = axpy_four(0.5 * weight * n.area, m.lo.flux[i], rate)
            n += m.curved
        m.lo.rate[i] = rate
        if not m.curved:
            m.lo.sums[i] = add_pressure(node, weight * node.pressure + down[i].pressure,
                                        down[i].speed - weight * node.speed, half, m.lo.sums[i])


cdef void bent_viscous_fluxes(const Context* c, const Batch* batch, const Mortar* m) noexcept nogil:
    """Move C_ij n_ij·(F_i + F_j)/2 from L's rates to H's."""
    cdef Five total
    cdef Four flux
    cdef long i, j, k = 0
    gather_stress(c, &batch.own.records, m.high, m.hi.stress)
    gather_stress(c, &batch.other.records, m.low, m.lo.stress)
    for i in range(m.high.face_nodes):
        total = m.hi.rate[i]
        while k < m.ends[i]:
            j = m.columns[k]
            flux = flux_of_both(m.hi.stress + i, m.lo.stress + j,
                                plus(m.hi.vectors[i], m.lo.vectors[j]))
            total = axpy_four(splat(m.weights[k]), flux, total)
            m.lo.rate[j] = axpy_four(-splat(m.weights[k]), flux, m.lo.rate[j])
            k += 1
        m.hi.rate[i] = total


cdef inline real overlap(const Mortar* m, long i, long j) noexcept nogil:
    """The area that the subcells of H's node i and L's node j share, on the reference face."""
    cdef long ha = m.high.count_a, la = m.low.count_a
    if ha == 1:
        return 1
    if m.high.count_b == 1:
        return m.overlaps[i * la + j]
    return m.overlaps[i % ha * la + j % la] * m.overlaps[i // ha * la + j // la]


cdef bint find_shares(const Context* c, const Mortar* m) noexcept nogil:
    """Set Rusanov's share at H's nodes, and return whether any is above zero.

    Between unequal degrees a face has one share, that of its worst pair of overlapping nodes.
    """
    cdef vec worst = splat(0)
    cdef long i, j
    if m.high == m.low:
        for i in range(m.high.face_nodes):
            m.hi.shares[i] = robust_share(severity(&c.gas, m.hi.nodes + i, m.lo.nodes + i))
            worst = vmax(worst, m.hi.shares[i])
        return some(less(splat(0), worst))
    for i in range(m.high.face_nodes):
        for j in range(m.low.face_nodes):
            if overlap(m, i, j) != 0:
                worst = vmax(worst, severity(&c.gas, m.hi.nodes + i, m.lo.nodes + j))
    worst = robust_share(worst)
    for i in range(m.high.face_nodes):
        m.hi.shares[i] = worst
    return some(less(splat(0), worst))


cdef vec guard_mortar(const Context* c, const Mortar* m) noexcept nogil:
    """Swap a share of the entropy-conservative flux for Rusanov's; return the entropy it takes.

    Rusanov's flux needs weights that are not negative, so it couples overlapping subcells. Between
    unequal degrees both fluxes take the face's mean area vector: every node then loses and gains
    the same vector, which keeps the metric identity.
    """
    cdef Triple nothing = triple(splat(0), splat(0), splat(0))
    cdef Triple mean = nothing, n
    cdef Five flux
    cdef vec dissipated = splat(0)
    cdef long i, j
    set_vectors(m)
    for i in range(m.high.face_nodes):
        mean = axpy(splat(ratio(m.high.face_weights[i], 1 << (c.dim - 1))), m.hi.vectors[i], mean)
    for i in range(m.high.face_nodes):
        if m.high != m.low:
            m.hi.vectors[i] = mean
        m.hi.vectors[i] = times(-2 * m.hi.shares[i], m.hi.vectors[i])
        m.lo.vectors[i] = nothing
        for j in range(m.low.face_nodes):
            if overlap(m, i, j) != 0:
                n = times(splat(-2 * overlap(m, i, j)), m.hi.vectors[i])
                flux = rusanov_flux(&c.gas, m.hi.nodes + i, m.lo.nodes + j, n, vsqrt(dot(n, n)))
                dissipated += entropy_taken(&c.gas, m.hi.nodes + i, m.lo.nodes + j, n, flux)
                m.hi.rate[i] = minus5(m.hi.rate[i], flux)
                m.lo.rate[j] = plus5(m.lo.rate[j], flux)
    sum_pairs(c, m, False, False)
    return dissipated


cdef void mortar_rates(Context* c, int number) noexcept nogil:
    cdef const Batch* batch = c.batch + number
    cdef const FaceScales* scales = c.batch_scales + number
    cdef Mortar m = open_mortar(c, batch)
    cdef Triple half = times(0.5 * m.normals.area, m.normals.unit)
    cdef const Upward* across
    cdef vec dissipated
    cdef bint guarded
    cdef long i
    open_flank(c, &batch.own, half, m.hi)
    open_flank(c, &batch.other, half, m.lo)
    if m.curved:
        set_vectors(&m)
    couple_fluxes(c, &m, are_close(&m))
    for i in range(m.low.face_nodes):
        m.lo.upward[i].primitives = primitives(m.lo.nodes + i)
        m.lo.upward[i].w = entropy_variables(&c.gas, m.lo.nodes + i)
    across = <Upward*>to_high(&m, m.lo.upward, m.hi.upward, 10)
    guarded = (c.shock_capturing or c.positivity) and find_shares(c, &m)
    dissipated = dissipate_mortar(c, &m, across, scales.penalty, guarded)
    couple_linear(c, batch, &m, across, half)
    if c.viscous and m.bent:
        bent_viscous_fluxes(c, batch, &m)
    if guarded:
        dissipated += guard_mortar(c, &m)
    add(c.tallies + INTERFACE_DISSIPATION, c.weight * scales.share * dissipated)
    close_flank(c, &batch.own, m.hi)
    close_flank(c, &batch.other, m.lo)
