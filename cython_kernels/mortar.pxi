# Batches of faces between any two degrees.
#
# The side of higher degree is H and the other L. I interpolates along one direction from L's nodes
# to H's, and a pair of nodes is coupled by C = (ω_H ⊗ ω_H)(I ⊗ I) and n_ij = (n_i − n_j)/2.

cdef struct Mortar:
    const Element* high
    const Element* low
    const real* along_a     # I, or the 1 × 1 identity in a missing direction
    const real* along_b
    FaceWork* hi            # scratch of each side
    FaceWork* lo

cdef real IDENTITY = 1


cdef Mortar open_mortar(const Context* c, const Batch* batch) noexcept nogil:
    """Set up a batch, with each side's quarter area vectors, both pointing out of H."""
    cdef Mortar m
    cdef const Normal* n = c.normals + batch.normal
    cdef int i
    m.high = &c.elements[batch.points]
    m.low = &c.elements[batch.other_points]
    m.along_a = c.operators + batch.coupling if c.dim > 1 else &IDENTITY
    m.along_b = c.operators + batch.coupling if c.dim > 2 else &IDENTITY
    m.hi = <FaceWork*>c.work
    m.lo = m.hi + 1
    for i in range(m.high.face_nodes):
        m.hi.vectors[i] = times(0.25 * n.area, n.unit)
        n += batch.curved
    for i in range(m.low.face_nodes):
        m.lo.vectors[i] = times(0.25 * n.area, n.unit)
        n += batch.curved
    return m


cdef inline void apply_along(const real* matrix, long rows, long columns, long row_step,
                             long column_step, const Five* source, Five* target, long outer,
                             long inner) noexcept nogil:
    """target[o][r][i] = Σ_k matrix[r][k] source[o][k][i]."""
    cdef long o, r, i, k
    cdef Five total
    for o in range(outer):
        for r in range(rows):
            for i in range(inner):
                total = times5(splat(matrix[r * row_step]), source[i])
                for k in range(1, columns):
                    total = axpy5(splat(matrix[r * row_step + k * column_step]),
                                  source[k * inner + i], total)
                target[0] = total
                target += 1
        source += columns * inner


cdef inline void interpolate(const Mortar* m, const Five* low, Five* high, long la) noexcept nogil:
    cdef long ha = m.high.count_a
    if m.high.count_b == 1:
        apply_along(m.along_a, ha, la, la, 1, low, high, 1, 1)
    else:
        apply_along(m.along_a, ha, la, la, 1, low, m.lo.spare, la, 1)
        apply_along(m.along_a, ha, la, la, 1, m.lo.spare, high, 1, ha)


cdef void to_high(const Mortar* m, const Five* low, Five* high) noexcept nogil:
    """high = (I ⊗ I) low."""
    if m.high == m.low:
        memcpy(high, low, m.high.face_nodes * sizeof(Five))
    elif m.low.count_a == 3:
        interpolate(m, low, high, 3)
    elif m.low.count_a == 4:
        interpolate(m, low, high, 4)
    elif m.low.count_a == 5:
        interpolate(m, low, high, 5)
    else:
        interpolate(m, low, high, m.low.count_a)


cdef inline void project(const Mortar* m, const Five* high, Five* low, long ha) noexcept nogil:
    cdef long la = m.low.count_a
    if m.high.count_b == 1:
        apply_along(m.along_a, la, ha, 1, la, high, low, 1, 1)
    else:
        apply_along(m.along_a, la, ha, 1, la, high, m.lo.spare, 1, ha)
        apply_along(m.along_a, la, ha, 1, la, m.lo.spare, low, la, 1)


cdef void to_low(const Mortar* m, const Five* high, Five* low) noexcept nogil:
    """low = (I ⊗ I)ᵀ high."""
    if m.high == m.low:
        memcpy(low, high, m.high.face_nodes * sizeof(Five))
    elif m.high.count_a == 4:
        project(m, high, low, 4)
    elif m.high.count_a == 5:
        project(m, high, low, 5)
    elif m.high.count_a == 6:
        project(m, high, low, 6)
    else:
        project(m, high, low, m.high.count_a)


cdef void couple_linear(const Mortar* m) noexcept nogil:
    """Apply C to the values in each side's `state`, by sum factorisation.

    Afterwards each side's `state` holds its own values times its weights, and its `coupled` the sum
    over the other side's nodes. On a flat face, that is all that the viscous terms need.
    """
    cdef int i
    to_high(m, m.lo.state, m.hi.coupled)
    for i in range(m.high.face_nodes):
        m.hi.state[i] = times5(splat(m.high.face_weights[i]), m.hi.state[i])
        m.hi.coupled[i] = times5(splat(m.high.face_weights[i]), m.hi.coupled[i])
    to_low(m, m.hi.state, m.lo.coupled)
    for i in range(m.low.face_nodes):
        m.lo.state[i] = times5(splat(m.low.face_weights[i]), m.lo.state[i])


cdef void flat_viscous_fluxes(const Mortar* m) noexcept nogil:
    cdef Triple half = plus(m.hi.vectors[0], m.lo.vectors[0])
    cdef int i
    for i in range(m.high.face_nodes):
        m.hi.state[i] = massless(flux_through(m.hi.stress + i, half))
    for i in range(m.low.face_nodes):
        m.lo.state[i] = massless(flux_through(m.lo.stress + i, half))
    couple_linear(m)
    for i in range(m.high.face_nodes):
        m.hi.rate[i] = plus5(m.hi.rate[i], plus5(m.hi.state[i], m.hi.coupled[i]))
    for i in range(m.low.face_nodes):
        m.lo.rate[i] = minus5(m.lo.rate[i], plus5(m.lo.state[i], m.lo.coupled[i]))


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


cdef inline void couple_fluxes(const Context* c, const Mortar* m, bint flat, bint close,
                               bint viscous) noexcept nogil:
    """Move C_ij [f(q_i, q_j; n_ij) − n_ij·(F_i + F_j)/2] from H's rates to L's."""
    cdef long ha, hb, la, lb, i, j
    cdef real across, coupling
    cdef Five total, flux
    cdef Triple half = plus(m.hi.vectors[0], m.lo.vectors[0])
    cdef vec row, weight
    if flat:
        for i in range(m.high.face_nodes):
            m.hi.nodes[i].speed = dot(m.hi.nodes[i].velocity, half)
        for j in range(m.low.face_nodes):
            m.lo.nodes[j].speed = dot(m.lo.nodes[j].velocity, half)
    for hb in range(m.high.count_b):
        for lb in range(m.low.count_b):
            across = m.along_b[hb * m.low.count_b + lb]
            if across == 0:
                continue
            for ha in range(m.high.count_a):
                i = hb * m.high.count_a + ha
                total, row = m.hi.rate[i], splat(across * m.high.face_weights[i])
                for la in range(m.low.count_a):
                    coupling = m.along_a[ha * m.low.count_a + la]
                    if coupling == 0:
                        continue
                    j = lb * m.low.count_a + la
                    weight = splat(coupling) * row
                    if flat:
                        flux = projected_flux(&c.gas, m.hi.nodes + i, m.lo.nodes + j, half,
                                              m.hi.nodes[i].speed, m.lo.nodes[j].speed, weight,
                                              close)
                    else:
                        half = times(weight, plus(m.hi.vectors[i], m.lo.vectors[j]))
                        flux = two_point_flux(&c.gas, m.hi.nodes + i, m.lo.nodes + j, half, close)
                    if viscous:
                        flux = minus_four(flux,
                                          flux_of_both(m.hi.stress + i, m.lo.stress + j, half))
                    total = minus5(total, flux)
                    m.lo.rate[j] = plus5(m.lo.rate[j], flux)
                m.hi.rate[i] = total


cdef vec dissipate_mortar(const Context* c, const Batch* batch, const Mortar* m,
                          vec penalty, bint guarded) noexcept nogil:
    """Set both sides' rates to the interface dissipation, and return the entropy that it takes."""
    cdef Five* jumps = m.hi.state
    cdef Five* primitive = m.hi.coupled
    cdef const Node* node
    cdef const Normal* n
    cdef Five other
    cdef vec area, dissipated = splat(0)
    cdef int i
    for i in range(m.low.face_nodes):
        m.lo.state[i] = entropy_variables(&c.gas, m.lo.nodes + i)
        m.lo.rate[i] = primitives(m.lo.nodes + i)
    to_high(m, m.lo.state, jumps)
    to_high(m, m.lo.rate, primitive)
    for i in range(m.high.face_nodes):
        node = m.hi.nodes + i
        other = choose5(less(splat(0), vmin(primitive[i].mass, primitive[i].energy)),
                        primitive[i], primitives(node))
        m.hi.means[i] = mean_state(&c.gas, primitives(node), other)
        jumps[i] = minus5(jumps[i], entropy_variables(&c.gas, node))
    for i in range(m.high.face_nodes):
        n = c.normals + batch.normal + batch.curved * i
        area = m.high.face_weights[i] * n.area
        if guarded:
            area *= 1 - m.hi.shares[i]
        m.hi.rate[i] = interface_dissipation(&c.gas, m.hi.means + i, jumps[i], n.unit, area,
                                             c.dissipation, c.penalised, penalty)
        dissipated += dot5(jumps[i], m.hi.rate[i])
    to_low(m, m.hi.rate, m.lo.rate)
    for i in range(m.low.face_nodes):
        m.lo.rate[i] = minus5(zero5(), m.lo.rate[i])
    return dissipated


cdef inline real overlap(const Mortar* m, long i, long j) noexcept nogil:
    """The area that the subcells of H's node i and L's node j share, on the reference face."""
    cdef long ha = m.high.count_a, la = m.low.count_a
    cdef const real* lengths = m.along_a + ha * la
    if ha == 1:
        return 1
    if m.high.count_b == 1:
        return lengths[i * la + j]
    return lengths[i % ha * la + j % la] * lengths[i // ha * la + j // la]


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
    the same vector, which keeps the metric identity. This uses up the sides' area vectors.
    """
    cdef Triple nothing = triple(splat(0), splat(0), splat(0))
    cdef Triple mean = nothing, n
    cdef Five flux
    cdef vec dissipated = splat(0)
    cdef long i, j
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
    couple_fluxes(c, m, False, False, False)
    return dissipated


cdef void mortar_rates(Context* c, int number) noexcept nogil:
    cdef const Batch* batch = c.batch + number
    cdef const FaceScales* scales = c.batch_scales + number
    cdef Mortar m = open_mortar(c, batch)
    cdef vec dissipated = splat(0)
    cdef bint close, guarded
    cdef int i
    gather_nodes(c, &batch.own, m.high, m.hi.state, m.hi.nodes)
    gather_nodes(c, &batch.other, m.low, m.lo.state, m.lo.nodes)
    close = are_close(&m)
    guarded = (c.shock_capturing or c.positivity) and find_shares(c, &m)
    if c.dissipation != NO_DISSIPATION:
        dissipated = dissipate_mortar(c, batch, &m, scales.penalty, guarded)
    else:
        for i in range(m.high.face_nodes):
            m.hi.rate[i] = m.lo.rate[i] = zero5()
    if c.viscous:
        gather_stress(c, &batch.own, m.high, m.hi.stress)
        gather_stress(c, &batch.other, m.low, m.lo.stress)
    if batch.curved and close:
        couple_fluxes(c, &m, False, True, c.viscous)
    elif batch.curved:
        couple_fluxes(c, &m, False, False, c.viscous)
    elif close:
        couple_fluxes(c, &m, True, True, False)
    else:
        couple_fluxes(c, &m, True, False, False)
    if c.viscous and not batch.curved:
        flat_viscous_fluxes(&m)
    if guarded:
        dissipated += guard_mortar(c, &m)
    add(c.tallies + INTERFACE_DISSIPATION, c.weight * scales.share * dissipated)
    scatter_rate(c, &batch.own_target, m.high, m.hi.rate)
    scatter_rate(c, &batch.other_target, m.low, m.lo.rate)


cdef void curved_lifts(const Mortar* m) noexcept nogil:
    """A pair of nodes gives the same term to both."""
    cdef long ha, hb, la, lb, i, j
    cdef real across, coupling
    cdef Triple half
    cdef Four jump
    cdef Gradient total
    for i in range(m.high.face_nodes):
        m.hi.gradient[i] = m.lo.gradient[i] = zero_gradient()
    for hb in range(m.high.count_b):
        for lb in range(m.low.count_b):
            across = m.along_b[hb * m.low.count_b + lb]
            if across == 0:
                continue
            for ha in range(m.high.count_a):
                i = hb * m.high.count_a + ha
                total = m.hi.gradient[i]
                for la in range(m.low.count_a):
                    coupling = m.along_a[ha * m.low.count_a + la]
                    if coupling == 0:
                        continue
                    j = lb * m.low.count_a + la
                    half = times(splat(coupling * (across * m.high.face_weights[i])),
                                 plus(m.hi.vectors[i], m.lo.vectors[j]))
                    jump = without_mass(minus5(m.lo.state[j], m.hi.state[i]))
                    total = add_outer(half, jump, total)
                    m.lo.gradient[j] = add_outer(half, jump, m.lo.gradient[j])
                m.hi.gradient[i] = total


cdef void flat_lifts(const Mortar* m) noexcept nogil:
    cdef Triple half = plus(m.hi.vectors[0], m.lo.vectors[0])
    cdef int i
    couple_linear(m)
    for i in range(m.high.face_nodes):
        m.hi.gradient[i] = outer(half, without_mass(minus5(m.hi.coupled[i], m.hi.state[i])))
    for i in range(m.low.face_nodes):
        m.lo.gradient[i] = outer(half, without_mass(minus5(m.lo.state[i], m.lo.coupled[i])))


cdef void mortar_gradients(Context* c, int number) noexcept nogil:
    """Σ_j C_ij n_ij (w_j − w_i)/2."""
    cdef const Batch* batch = c.batch + number
    cdef Mortar m = open_mortar(c, batch)
    cdef int i
    gather_state(c, &batch.own, m.high, m.hi.state)
    gather_state(c, &batch.other, m.low, m.lo.state)
    for i in range(m.high.face_nodes):
        m.hi.state[i] = massless(viscous_variables(&c.gas, m.hi.state[i]))
    for i in range(m.low.face_nodes):
        m.lo.state[i] = massless(viscous_variables(&c.gas, m.lo.state[i]))
    if batch.curved:
        curved_lifts(&m)
    else:
        flat_lifts(&m)
    scatter_gradient(c, &batch.own_target, m.high, m.hi.gradient)
    scatter_gradient(c, &batch.other_target, m.low, m.lo.gradient)
