# Rusanov's flux across a large jump, on a batch of faces between any two degrees.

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
        m.lo.vectors[i], m.lo.spare[i] = nothing, zero5()
        for j in range(m.low.face_nodes):
            if overlap(m, i, j) != 0:
                n = times(splat(-2 * overlap(m, i, j)), m.hi.vectors[i])
                flux = rusanov_flux(&c.gas, m.hi.nodes + i, m.lo.nodes + j, n, vsqrt(dot(n, n)))
                dissipated += entropy_taken(&c.gas, m.hi.nodes + i, m.lo.nodes + j, n, flux)
                m.hi.rate[i] = minus5(m.hi.rate[i], flux)
                m.lo.rate[j] = plus5(m.lo.rate[j], flux)
    sum_pairs(c, m, m.hi.spare, m.lo.spare, False, False)
    for i in range(m.high.face_nodes):
        m.hi.rate[i] = plus5(m.hi.rate[i], rate_of_sums(m.hi.nodes + i, m.hi.spare[i]))
    for j in range(m.low.face_nodes):
        m.lo.rate[j] = plus5(m.lo.rate[j], rate_of_sums(m.lo.nodes + j, m.lo.spare[j]))
    return dissipated
