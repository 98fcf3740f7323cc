# Batches of faces between any two degrees. coupling.pxi has the notation.
#
# Every pair of nodes exchanges C_ij f(q_i, q_j; n_ij). The dissipation is taken at H's nodes,
# against L's interpolated values, and projected back. In the split form only the convection needs
# every pair: on a flat face the terms in P are linear in one side's values, and go through I too.

cdef inline bint open_side(const Context* c, const Mortar* m, Vector half, bint low,
                           bint near) noexcept nogil:
    """Set a side's logarithms and speeds along `half`, and what is interpolated from L.

    Return whether the nodes so far have all been near H's first.
    """
    cdef FaceScratch* side = m.lo if low else m.hi
    cdef long count = m.low.face_nodes if low else m.high.face_nodes, i
    cdef long first = 0 if low else 1
    cdef const Node* node
    near = set_logarithms_around(side.nodes + first, count - first, m.hi.nodes, near)
    for i in range(count):
        node = side.nodes + i
        side.speeds[i] = dot(node.velocity, half)
        if low:
            side.gain[i].flux = zero_flux()
            side.interpolated[i].primitives = primitives(node)
            side.interpolated[i].w = entropy_variables(&c.physics.gas, node)
    return near


cdef vec distance(const Node* first, const Node* nodes, long count) noexcept nogil:
    """The largest difference of a logarithm from the first node's."""
    cdef vec most = splat(0)
    cdef long i
    for i in range(count):
        most = vmax(most, vmax(vabs(nodes[i].log_density - first.log_density),
                               vabs(nodes[i].log_beta - first.log_beta)))
    return most


cdef void add_pair_fluxes(const Context* c, const Mortar* m, bint close) noexcept nogil:
    """Move C_ij f(q_i, q_j; n_ij) from H's gains to L's."""
    cdef Vector half
    cdef Flux f
    cdef long i, j, k = 0, _pair
    for i in range(m.high.face_nodes):
        j = m.rows[i].first
        for _pair in range(m.rows[i].count):
            half = times(splat(m.weights[k]), plus(m.hi.vectors[i], m.lo.vectors[j]))
            f = c.physics.volume_flux(&c.physics.gas, m.hi.nodes + i, m.lo.nodes + j, half, close)
            m.hi.gain[i].flux = minus(m.hi.gain[i].flux, f)
            m.lo.gain[j].flux = plus(m.lo.gain[j].flux, f)
            j, k = j + m.rows[i].step, k + 1


cdef inline void sum_pairs(const Context* c, const Mortar* m, bint flat, bint close) noexcept nogil:
    """The same in the split form: set H's sums and add to L's; if `flat`, less the terms in P."""
    cdef const Gas* gas = &c.physics.gas
    cdef const real* weights = m.weights
    cdef const Node* a
    cdef const Node* b
    cdef FaceScratch* hi = m.hi
    cdef FaceScratch* lo = m.lo
    cdef Records ahead = expect_records(c, m.batch)
    cdef PairSums of_a, of_b
    cdef Row row
    cdef long i, j, k
    for i in range(m.high.face_nodes):
        fetch_records(c, &ahead, i)
        a, of_a, row = hi.nodes + i, zero_sums(), m.rows[i]
        j = row.first
        for k in range(row.count):
            b, of_b = lo.nodes + j, lo.gain[j].sums
            if flat:
                convect_pair(gas, a, b, weights[k] * (hi.speeds[i] + lo.speeds[j]), close, &of_a,
                             &of_b)
            else:
                exchange_pair(gas, a, b,
                              times(splat(weights[k]), plus(hi.vectors[i], lo.vectors[j])), close,
                              &of_a, &of_b)
            lo.gain[j].sums = of_b
            j += row.step
        weights += row.count
        hi.gain[i].sums = of_a


cdef void couple_fluxes(const Context* c, const Mortar* m, bint close) noexcept nogil:
    """Set both sides' gains from their pairs: as sums in the split form, and else as fluxes."""
    cdef long i
    if not c.physics.split_form:
        for i in range(m.high.face_nodes):
            m.hi.gain[i].flux = zero_flux()
        add_pair_fluxes(c, m, close)
    elif m.flat and close:
        sum_pairs(c, m, True, True)
    elif m.flat:
        sum_pairs(c, m, True, False)
    elif close:
        sum_pairs(c, m, False, True)
    else:
        sum_pairs(c, m, False, False)


cdef void compare_sides(const Context* c, const Mortar* m, const Interpolated* across,
                        Vector half) noexcept nogil:
    """Turn H's sums into fluxes, and set its mean states and its jumps of w."""
    cdef const Node* node
    cdef Primitive other
    cdef PairSums sums
    cdef real weight
    cdef long i
    for i in range(m.high.face_nodes):
        node, other = m.hi.nodes + i, across[i].primitives
        if c.physics.split_form:
            sums, weight = m.hi.gain[i].sums, m.high.face_weights[i]
            if m.flat:
                sums = add_pressure(node, -weight * (node.pressure + other.pressure),
                                    weight * (m.hi.speeds[i] - dot(other.velocity, half)), half,
                                    sums)
            m.hi.gain[i].flux = flux_of_sums(node, sums)
        if c.physics.dissipation == NONE:
            continue
        other = primitive_where(positive(vmin(other.density, other.pressure)), other,
                                primitives(node))
        m.hi.means[i] = mean_state(&c.physics.gas, primitives(node), other)
        m.hi.jumps[i] = minus(across[i].w, entropy_variables(&c.physics.gas, node))


cdef vec finish_high(const Context* c, const Mortar* m, vec sigma, bint blended) noexcept nogil:
    """Add the dissipation and the viscous flux to H's gains, and set what is projected to L.

    Return the entropy that the dissipation takes.
    """
    cdef FaceScratch* hi = m.hi
    cdef const ViscousFlux* across = NULL
    cdef const Normal* n
    cdef Flux term
    cdef vec area, dissipated = splat(0)
    cdef long i
    if c.physics.viscous and not m.pairwise:
        read_fluxes(c, &m.batch.high, hi.viscous_fluxes)
        read_fluxes(c, &m.batch.low, m.lo.viscous_fluxes)
        across = <ViscousFlux*>to_high(m, m.lo.viscous_fluxes, hi.coupled_fluxes, VISCOUS_EQUATIONS)
    for i in range(m.high.face_nodes):
        n = m.normals + m.curved * i
        area, term = m.high.face_weights[i] * n.area, zero_flux()
        if c.physics.dissipation != NONE:
            term = interface_dissipation(&c.physics, hi.means + i, hi.jumps[i], n.unit,
                                         area * (1 - hi.rusanov_fractions[i]) if blended else area,
                                         sigma)
            dissipated += entropy_of(hi.jumps[i], term)
        if across != NULL:
            term = add_viscous(0.5 * area, hi.viscous_fluxes[i], term)
            hi.gain[i].flux = add_viscous(-0.5 * area, across[i], plus(hi.gain[i].flux, term))
        else:
            hi.gain[i].flux = plus(hi.gain[i].flux, term)
        hi.projected[i].flux = term
        hi.projected[i].pressure = m.high.face_weights[i] * hi.nodes[i].pressure
        hi.projected[i].speed = m.high.face_weights[i] * hi.speeds[i]
    return dissipated


cdef void finish_low(const Context* c, const Mortar* m, const Projected* across,
                     Vector half) noexcept nogil:
    """Turn L's sums into fluxes, with what was projected from H."""
    cdef const Normal* normals = m.normals + m.curved * m.high.face_nodes
    cdef const Node* node
    cdef PairSums sums
    cdef Flux gain
    cdef real weight
    cdef long i
    for i in range(m.low.face_nodes):
        node, weight = m.lo.nodes + i, m.low.face_weights[i]
        if c.physics.split_form:
            sums = m.lo.gain[i].sums
            if m.flat:
                sums = add_pressure(node, weight * node.pressure + across[i].pressure,
                                    across[i].speed - weight * m.lo.speeds[i], half, sums)
            gain = minus(flux_of_sums(node, sums), across[i].flux)
        else:
            gain = minus(m.lo.gain[i].flux, across[i].flux)
        if c.physics.viscous and not m.pairwise:
            gain = add_viscous(0.5 * weight * normals[m.curved * i].area, m.lo.viscous_fluxes[i],
                               gain)
        m.lo.gain[i].flux = gain


cdef void pairwise_viscous_fluxes(const Context* c, const Mortar* m) noexcept nogil:
    """Move C_ij n_ij·(F_i + F_j)/2 from L's gains to H's."""
    cdef Flux total
    cdef ViscousFlux f
    cdef long i, j, k = 0, _pair
    read_stress(c, &m.batch.high, m.hi.stress)
    read_stress(c, &m.batch.low, m.lo.stress)
    for i in range(m.high.face_nodes):
        total = m.hi.gain[i].flux
        j = m.rows[i].first
        for _pair in range(m.rows[i].count):
            f = flux_of_both(m.hi.stress + i, m.lo.stress + j,
                             plus(m.hi.vectors[i], m.lo.vectors[j]))
            total = add_viscous(splat(m.weights[k]), f, total)
            m.lo.gain[j].flux = add_viscous(-splat(m.weights[k]), f, m.lo.gain[j].flux)
            j, k = j + m.rows[i].step, k + 1
        m.hi.gain[i].flux = total


cdef void mortar_gains(Context* c, int number) noexcept nogil:
    """Leave the face terms of both sides of a batch in the buffer."""
    cdef const Batch* batch = c.mesh.batch + number
    cdef const FaceScales* scales = c.mesh.batch_scales + number
    cdef Mortar m = open_mortar(c, batch)
    cdef Vector half = times(0.5 * m.normals.area, m.normals.unit)
    cdef vec dissipated
    cdef bint near, blended
    fetch_batch(c, number + 1)
    read_nodes(c, &batch.high, m.hi.nodes)
    set_logarithms(m.hi.nodes)
    near = open_side(c, &m, half, False, True)
    read_nodes(c, &batch.low, m.lo.nodes)
    near = open_side(c, &m, half, True, near)
    if not m.flat:
        set_vectors(&m)
    couple_fluxes(c, &m, near or every(within_series(
        distance(m.hi.nodes, m.hi.nodes, m.high.face_nodes)
        + distance(m.hi.nodes, m.lo.nodes, m.low.face_nodes))))
    blended = has_limiters(&c.physics) and find_rusanov_fractions(c, &m)
    compare_sides(c, &m, <Interpolated*>to_high(&m, m.lo.interpolated, m.hi.interpolated,
                                                sizeof(Interpolated) // sizeof(vec)), half)
    dissipated = finish_high(c, &m, scales.sigma, blended)
    finish_low(c, &m, <Projected*>to_low(&m, m.hi.projected, m.lo.projected,
                                         sizeof(Projected) // sizeof(vec)), half)
    if c.physics.viscous and m.pairwise:
        pairwise_viscous_fluxes(c, &m)
    if blended:
        dissipated += blend_mortar_with_rusanov(c, &m)
    add_weighted(c, &c.findings.balance.interface_dissipation, scales.fraction * dissipated)
    write_gains(c, &batch.high, m.hi.gain)
    write_gains(c, &batch.low, m.lo.gain)
