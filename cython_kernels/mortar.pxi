# Batches of faces between any two degrees. coupling.pxi has the notation.
#
# Only the convective flux needs every pair of nodes. On a flat face all other terms are linear in
# one side's values, and go through I one direction at a time.

cdef inline vec open_flank(const Context* c, const Flank* flank, const Node* reference, Triple half,
                           bint low, FaceWork* work) noexcept nogil:
    """Gather a side's nodes, with their speeds along `half`, and what L sends up to H.

    Return how far their logarithms are from the reference's.
    """
    cdef const Element* e = c.elements + flank.points
    cdef Node* node
    cdef vec distance = splat(0)
    cdef long i
    gather_nodes(c, &flank.nodes, e, work.nodes)
    for i in range(e.face_nodes):
        set_logarithms(work.nodes + i)
    for i in range(e.face_nodes):
        node = work.nodes + i
        distance = vmax(distance, vmax(vabs(node.log_density - reference.log_density),
                                       vabs(node.log_beta - reference.log_beta)))
        work.speeds[i] = dot(node.velocity, half)
        if low:
            work.rate[i] = zero5()
            work.upward[i].primitives = primitives(node)
            work.upward[i].w = entropy_variables(&c.gas, node)
    return distance


cdef inline void sum_pairs(const Context* c, const Mortar* m, Five* high, Five* low, bint flat,
                           bint close) noexcept nogil:
    """Set H's sums of −C_ij f(q_i, q_j; n_ij), and add to L's; if `flat`, without the terms in P."""
    cdef const Node* a
    cdef const Node* b
    cdef Five of_a, of_b
    cdef long i, j, k = 0
    for i in range(m.high.face_nodes):
        a, of_a = m.hi.nodes + i, zero5()
        fetch_records(c, m.batch, i)
        while k < m.ends[i]:
            j = m.columns[k]
            b, of_b = m.lo.nodes + j, low[j]
            if flat:
                convect_pair(&c.gas, a, b, m.weights[k] * (m.hi.speeds[i] + m.lo.speeds[j]), close,
                             &of_a, &of_b)
            else:
                exchange_pair(&c.gas, a, b,
                              times(splat(m.weights[k]), plus(m.hi.vectors[i], m.lo.vectors[j])),
                              close, &of_a, &of_b)
            low[j] = of_b
            k += 1
        high[i] = of_a


cdef void couple_fluxes(const Context* c, const Mortar* m, bint close) noexcept nogil:
    """Leave each side's sums in its `rate`."""
    if m.curved and close:
        sum_pairs(c, m, m.hi.rate, m.lo.rate, False, True)
    elif m.curved:
        sum_pairs(c, m, m.hi.rate, m.lo.rate, False, False)
    elif close:
        sum_pairs(c, m, m.hi.rate, m.lo.rate, True, True)
    else:
        sum_pairs(c, m, m.hi.rate, m.lo.rate, True, False)


cdef void compare_sides(const Context* c, const Mortar* m, Upward* across,
                        Triple half) noexcept nogil:
    """Turn H's sums into rates, set its mean states, and replace L's w with the jump."""
    cdef const Node* node
    cdef Five other, sums
    cdef real weight
    cdef long i
    for i in range(m.high.face_nodes):
        node, other, sums = m.hi.nodes + i, across[i].primitives, m.hi.rate[i]
        if not m.curved:
            weight = m.high.face_weights[i]
            sums = add_pressure(node, -weight * (node.pressure + other.energy),
                                weight * (m.hi.speeds[i] - dot(other.momentum, half)), half, sums)
        m.hi.rate[i] = rate_of_sums(node, sums)
        other = choose5(less(splat(0), vmin(other.mass, other.energy)), other, primitives(node))
        m.hi.means[i] = mean_state(&c.gas, primitives(node), other)
        across[i].w = minus5(across[i].w, entropy_variables(&c.gas, node))


cdef vec finish_high(const Context* c, const Mortar* m, Upward* across, vec penalty,
                     bint guarded) noexcept nogil:
    """Add the dissipation and the viscous flux to H's rates, and return the entropy that the first
    takes. What goes down to L overwrites `across`."""
    cdef Downward* down = <Downward*>across
    cdef const Four* their_flux = NULL
    cdef const Normal* n
    cdef Five term
    cdef vec area, dissipated = splat(0)
    cdef long i
    if m.shares_fluxes:
        gather_fluxes(c, &m.batch.own.records, m.high, m.hi.flux)
        gather_fluxes(c, &m.batch.other.records, m.low, m.lo.flux)
        their_flux = <Four*>to_high(m, m.lo.flux, m.hi.coupled, 4)
    for i in range(m.high.face_nodes):
        n = m.normals + m.curved * i
        area, term = m.high.face_weights[i] * n.area, zero5()
        if c.dissipation != NO_DISSIPATION:
            term = interface_dissipation(&c.gas, m.hi.means + i, across[i].w, n.unit,
                                         area * (1 - m.hi.shares[i]) if guarded else area,
                                         c.dissipation, c.penalised, penalty)
            dissipated += dot5(across[i].w, term)
        if m.shares_fluxes:
            term = axpy_four(0.5 * area, m.hi.flux[i], term)
            m.hi.rate[i] = axpy_four(-0.5 * area, their_flux[i], plus5(m.hi.rate[i], term))
        else:
            m.hi.rate[i] = plus5(m.hi.rate[i], term)
        down[i].rate = term
        down[i].pressure = m.high.face_weights[i] * m.hi.nodes[i].pressure
        down[i].speed = m.high.face_weights[i] * m.hi.speeds[i]
    return dissipated


cdef void finish_low(const Mortar* m, const Downward* down, Triple half) noexcept nogil:
    """Turn L's sums into rates, with what came down from H."""
    cdef const Normal* normals = m.normals + m.curved * m.high.face_nodes
    cdef const Node* node
    cdef Five sums, rate
    cdef real weight
    cdef long i
    for i in range(m.low.face_nodes):
        node, weight, sums = m.lo.nodes + i, m.low.face_weights[i], m.lo.rate[i]
        if not m.curved:
            sums = add_pressure(node, weight * node.pressure + down[i].pressure,
                                down[i].speed - weight * m.lo.speeds[i], half, sums)
        rate = minus5(rate_of_sums(node, sums), down[i].rate)
        if m.shares_fluxes:
            rate = axpy_four(0.5 * weight * normals[m.curved * i].area, m.lo.flux[i], rate)
        m.lo.rate[i] = rate


cdef void bent_viscous_fluxes(const Context* c, const Mortar* m) noexcept nogil:
    """Move C_ij n_ij·(F_i + F_j)/2 from L's rates to H's."""
    cdef Five total
    cdef Four flux
    cdef long i, j, k = 0
    gather_stress(c, &m.batch.own.records, m.high, m.hi.stress)
    gather_stress(c, &m.batch.other.records, m.low, m.lo.stress)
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
        m.lo.vectors[i], m.lo.jumps[i] = nothing, zero5()
        for j in range(m.low.face_nodes):
            if overlap(m, i, j) != 0:
                n = times(splat(-2 * overlap(m, i, j)), m.hi.vectors[i])
                flux = rusanov_flux(&c.gas, m.hi.nodes + i, m.lo.nodes + j, n, vsqrt(dot(n, n)))
                dissipated += entropy_taken(&c.gas, m.hi.nodes + i, m.lo.nodes + j, n, flux)
                m.hi.rate[i] = minus5(m.hi.rate[i], flux)
                m.lo.rate[j] = plus5(m.lo.rate[j], flux)
    sum_pairs(c, m, m.hi.jumps, m.lo.jumps, False, False)
    for i in range(m.high.face_nodes):
        m.hi.rate[i] = plus5(m.hi.rate[i], rate_of_sums(m.hi.nodes + i, m.hi.jumps[i]))
    for j in range(m.low.face_nodes):
        m.lo.rate[j] = plus5(m.lo.rate[j], rate_of_sums(m.lo.nodes + j, m.lo.jumps[j]))
    return dissipated


cdef void mortar_rates(Context* c, int number) noexcept nogil:
    cdef const Batch* batch = c.batch + number
    cdef const FaceScales* scales = c.batch_scales + number
    cdef Mortar m = open_mortar(c, batch)
    cdef Triple half = times(0.5 * m.normals.area, m.normals.unit)
    cdef Upward* across
    cdef vec distance, dissipated
    cdef bint guarded
    fetch_batch(c, number + 1)
    distance = open_flank(c, &batch.own, m.hi.nodes, half, False, m.hi)
    distance += open_flank(c, &batch.other, m.hi.nodes, half, True, m.lo)
    if m.curved:
        set_vectors(&m)
    couple_fluxes(c, &m, every(within_series(distance)))
    guarded = (c.shock_capturing or c.positivity) and find_shares(c, &m)
    across = <Upward*>to_high(&m, m.lo.upward, m.hi.upward, 10)
    compare_sides(c, &m, across, half)
    dissipated = finish_high(c, &m, across, scales.penalty, guarded)
    finish_low(&m, <Downward*>to_low(&m, across, m.lo.upward, 7), half)
    if c.viscous and m.bent:
        bent_viscous_fluxes(c, &m)
    if guarded:
        dissipated += guard_mortar(c, &m)
    add(c.tallies + INTERFACE_DISSIPATION, c.weight * scales.share * dissipated)
    scatter_rates(c, &batch.own, m.hi.rate)
    scatter_rates(c, &batch.other, m.lo.rate)
