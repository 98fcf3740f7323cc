# Batches of faces between any two degrees. coupling.pxi has the notation.
#
# Only the convective flux needs every pair of nodes. On a flat face all other terms are linear in
# one side's values, and go through I one direction at a time.

cdef inline bint open_flank(const Context* c, const Mortar* m, Triple half, bint low,
                            bint near) noexcept nogil:
    """Set a side's logarithms and speeds along `half`, and what L sends up to H.

    Return whether the nodes so far have all been near H's first.
    """
    cdef FaceWork* work = m.lo if low else m.hi
    cdef long count = m.low.face_nodes if low else m.high.face_nodes, i
    cdef long first = 0 if low else 1
    cdef const Node* node
    near = set_logarithms_around(work.nodes + first, count - first, m.hi.nodes, near)
    for i in range(count):
        node = work.nodes + i
        work.speeds[i] = dot(node.velocity, half)
        if low:
            work.rate[i] = zero5()
            work.upward[i].primitives = primitives(node)
            work.upward[i].w = entropy_variables(&c.gas, node)
    return near


cdef vec distance(const Node* first, const Node* nodes, long count) noexcept nogil:
    """The largest difference of a logarithm from the first node's."""
    cdef vec most = splat(0)
    cdef long i
    for i in range(count):
        most = vmax(most, vmax(vabs(nodes[i].log_density - first.log_density),
                               vabs(nodes[i].log_beta - first.log_beta)))
    return most


cdef inline void sum_pairs(const Context* c, const Mortar* m, Five* high, Five* low, bint flat,
                           bint close) noexcept nogil:
    """Set H's sums of −C_ij f(q_i, q_j; n_ij), and add to L's; if `flat`, less the terms in P."""
    cdef const real* weights = m.weights
    cdef const Node* a
    cdef const Node* b
    cdef FaceWork* hi = m.hi
    cdef FaceWork* lo = m.lo
    cdef Records ahead = expect_records(c, m.batch)
    cdef Five of_a, of_b
    cdef Row row
    cdef long i, j, k
    for i in range(m.high.face_nodes):
        fetch_records(c, &ahead, i)
        a, of_a, row = hi.nodes + i, zero5(), m.rows[i]
        j = row.first
        for k in range(row.count):
            b, of_b = lo.nodes + j, low[j]
            if flat:
                convect_pair(&c.gas, a, b, weights[k] * (hi.speeds[i] + lo.speeds[j]), close,
                             &of_a, &of_b)
            else:
                exchange_pair(&c.gas, a, b,
                              times(splat(weights[k]), plus(hi.vectors[i], lo.vectors[j])), close,
                              &of_a, &of_b)
            low[j] = of_b
            j += row.step
        weights += row.count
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


cdef vec finish_high(const Context* c, const Mortar* m, const Upward* across, vec penalty,
                     bint guarded) noexcept nogil:
    """Add the dissipation and the viscous flux to H's rates, and set what goes down to L.

    Return the entropy that the dissipation takes.
    """
    cdef Downward* down = m.hi.downward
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
    cdef long i, j, k = 0, _pair
    gather_stress(c, &m.batch.own.records, m.high, m.hi.stress)
    gather_stress(c, &m.batch.other.records, m.low, m.lo.stress)
    for i in range(m.high.face_nodes):
        total = m.hi.rate[i]
        j = m.rows[i].first
        for _pair in range(m.rows[i].count):
            flux = flux_of_both(m.hi.stress + i, m.lo.stress + j,
                                plus(m.hi.vectors[i], m.lo.vectors[j]))
            total = axpy_four(splat(m.weights[k]), flux, total)
            m.lo.rate[j] = axpy_four(-splat(m.weights[k]), flux, m.lo.rate[j])
            j, k = j + m.rows[i].step, k + 1
        m.hi.rate[i] = total


cdef void mortar_rates(Context* c, int number) noexcept nogil:
    cdef const Batch* batch = c.batch + number
    cdef const FaceScales* scales = c.batch_scales + number
    cdef Mortar m = open_mortar(c, batch)
    cdef Triple half = times(0.5 * m.normals.area, m.normals.unit)
    cdef Upward* across
    cdef vec dissipated
    cdef bint near, guarded
    fetch_batch(c, number + 1)
    gather_nodes(c, &batch.own.nodes, m.high, m.hi.nodes)
    set_logarithms(m.hi.nodes)
    near = open_flank(c, &m, half, False, True)
    gather_nodes(c, &batch.other.nodes, m.low, m.lo.nodes)
    near = open_flank(c, &m, half, True, near)
    if m.curved:
        set_vectors(&m)
    couple_fluxes(c, &m, near or every(within_series(
        distance(m.hi.nodes, m.hi.nodes, m.high.face_nodes)
        + distance(m.hi.nodes, m.lo.nodes, m.low.face_nodes))))
    guarded = (c.shock_capturing or c.positivity) and find_shares(c, &m)
    across = <Upward*>to_high(&m, m.lo.upward, m.hi.upward, 10)
    compare_sides(c, &m, across, half)
    dissipated = finish_high(c, &m, across, scales.penalty, guarded)
    finish_low(&m, <Downward*>to_low(&m, m.hi.downward, m.lo.downward, 7), half)
    if c.viscous and m.bent:
        bent_viscous_fluxes(c, &m)
    if guarded:
        dissipated += guard_mortar(c, &m)
    add(c.tallies + INTERFACE_DISSIPATION, c.weight * scales.share * dissipated)
    scatter_rates(c, &batch.own, m.hi.rate)
    scatter_rates(c, &batch.other, m.lo.rate)
