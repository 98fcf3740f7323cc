# What a batch of faces between any two degrees adds to the gradient: Σ_j C_ij n_ij (w_j − w_i)/2.

cdef void bent_lifts(const Mortar* m) noexcept nogil:
    """A pair of nodes gives the same term to both."""
    cdef Triple half
    cdef Four jump
    cdef Gradient total
    cdef long i, j, k = 0, _pair
    set_vectors(m)
    for j in range(m.low.face_nodes):
        m.lo.gradient[j] = zero_gradient()
    for i in range(m.high.face_nodes):
        total = zero_gradient()
        j = m.rows[i].first
        for _pair in range(m.rows[i].count):
            half = times(splat(m.weights[k]), plus(m.hi.vectors[i], m.lo.vectors[j]))
            jump = minus4(m.lo.flux[j], m.hi.flux[i])
            total = add_outer(half, jump, total)
            m.lo.gradient[j] = add_outer(half, jump, m.lo.gradient[j])
            j, k = j + m.rows[i].step, k + 1
        m.hi.gradient[i] = total


cdef void mortar_jumps(const Mortar* m) noexcept nogil:
    """Replace each side's w with the mean of w_j − w_i over its row or column of C."""
    cdef const Four* across = <Four*>to_high(m, m.lo.flux, m.hi.coupled, 4)
    cdef Four own
    cdef long i
    for i in range(m.high.face_nodes):
        own = m.hi.flux[i]
        m.hi.flux[i] = minus4(across[i], own)
        m.hi.coupled[i] = times4(splat(m.high.face_weights[i]), own)
    across = <Four*>to_low(m, m.hi.coupled, m.lo.coupled, 4)
    for i in range(m.low.face_nodes):
        m.lo.flux[i] = minus4(times4(splat(ratio(1, m.low.face_weights[i])), across[i]),
                              m.lo.flux[i])


cdef void mortar_gradients(Context* c, int number) noexcept nogil:
    cdef const Batch* batch = c.batch + number
    cdef Mortar m = open_mortar(c, batch)
    fetch_batch(c, number + 1)
    gather_viscous_variables(c, &batch.own.nodes, m.high, m.hi.flux)
    gather_viscous_variables(c, &batch.other.nodes, m.low, m.lo.flux)
    if m.bent:
        bent_lifts(&m)
        scatter_lifts(c, &batch.own, m.hi.gradient)
        scatter_lifts(c, &batch.other, m.lo.gradient)
    else:
        mortar_jumps(&m)
        scatter_jumps(c, &batch.own, m.normals, m.curved, 1, m.hi)
        scatter_jumps(c, &batch.other, m.normals + m.curved * m.high.face_nodes, m.curved, -1, m.lo)
