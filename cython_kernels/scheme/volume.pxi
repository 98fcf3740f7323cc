# The inviscid volume term of a block, by flux differencing: along each line of nodes,
#
#     W J dq_i/dt −= ω Σ_k (Q − Qᵀ)_ik f(q_i, q_k; (a_i + a_k)/2),
#
# where ω is the line's weight, a the metric along it, and f the two-point volume flux.

cdef inline vec spread_of(Node* nodes, long count, bint take_logarithms) noexcept nogil:
    """The wider of each cell's ranges of ln ρ and ln β."""
    cdef vec low_density, high_density, low_beta, high_beta
    cdef long i
    low_density = low_beta = splat(1e300)
    high_density = high_beta = splat(-1e300)
    for i in range(count):
        if take_logarithms:
            set_logarithms(nodes + i)
        low_density = vmin(low_density, nodes[i].log_density)
        high_density = vmax(high_density, nodes[i].log_density)
        low_beta = vmin(low_beta, nodes[i].log_beta)
        high_beta = vmax(high_beta, nodes[i].log_beta)
    return vmax(high_density - low_density, high_beta - low_beta)


cdef vec load_block(Context* c, int b, const Element* e) noexcept nogil:
    """Set the nodes and clear their gains. Return their `spread_of`."""
    cdef const Conserved* q = block_state(c, b, c.state)
    cdef Node* nodes = c.scratch.nodes
    cdef mask good = all_lanes()
    cdef int i
    for i in range(e.nodes):
        set_node(&c.physics.gas, q[i], nodes + i)
        good &= is_physical(nodes + i)
        c.scratch.gain[i].flux = zero_flux()
    good |= ~evaluated_cells(c, b)
    if not every(good):
        note_failure(&c.findings.failed, b, ~good)
    return spread_of(nodes, e.nodes, True)


cdef void general_line(const Physics* physics, const real* skew, long n, const Node* nodes,
                       Gain* gain, const Vector* metric, long step, long metric_step, vec scale,
                       bint close) noexcept nogil:
    """Add the term of one line with ω = 4 · scale, taking each pair of nodes once."""
    cdef Vector half
    cdef Flux f
    cdef long i, k
    for i in range(n - 1):
        for k in range(i + 1, n):
            half = times(scale * skew[i * n + k],
                         plus(metric[i * metric_step], metric[k * metric_step]))
            f = physics.volume_flux(&physics.gas, nodes + i * step, nodes + k * step, half, close)
            gain[i * step].flux = minus(gain[i * step].flux, f)
            gain[k * step].flux = plus(gain[k * step].flux, f)


cdef inline void curved_line(const Gas* gas, const real* skew, long n, const Node* nodes,
                             Gain* gain, const Vector* metric, long step, vec scale,
                             bint close) noexcept nogil:
    """The same in the split form of Ranocha's flux."""
    cdef PairSums of_a, of_b
    cdef Vector half
    cdef long i, k
    for i in range(n - 1):
        of_a = gain[i * step].sums
        for k in range(i + 1, n):
            of_b = gain[k * step].sums
            half = times(scale * skew[i * n + k], plus(metric[3 * i * step], metric[3 * k * step]))
            exchange_pair(gas, nodes + i * step, nodes + k * step, half, close, &of_a, &of_b)
            gain[k * step].sums = of_b
        gain[i * step].sums = of_a


cdef inline void affine_line(const Gas* gas, const real* skew, long n, const Node* nodes,
                             Gain* gain, Vector half, long step, bint close) noexcept nogil:
    """The same where every pair's vector is a multiple of `half`.

    A row of Q − Qᵀ adds up to 1 at the first node, −1 at the last and 0 between. So a node's own
    values enter the terms in P only at the ends.
    """
    cdef vec speeds[MAX_POINTS]
    cdef vec pressures[MAX_POINTS]
    cdef vec speed_jumps[MAX_POINTS]
    cdef const Node* a
    cdef const Node* b
    cdef PairSums of_a, of_b
    cdef vec weight, pressure, speed_jump
    cdef long i, k
    for i in range(n):
        speeds[i] = dot(nodes[i * step].velocity, half)
        pressures[i] = speed_jumps[i] = splat(0)
    pressures[0], pressures[n - 1] = -nodes.pressure, nodes[(n - 1) * step].pressure
    speed_jumps[0], speed_jumps[n - 1] = speeds[0], -speeds[n - 1]
    for i in range(n):
        a, of_a = nodes + i * step, gain[i * step].sums
        pressure, speed_jump = pressures[i], speed_jumps[i]
        for k in range(i + 1, n):
            b, of_b, weight = nodes + k * step, gain[k * step].sums, splat(skew[i * n + k])
            pressure -= weight * b.pressure
            pressures[k] += weight * a.pressure
            speed_jump -= weight * speeds[k]
            speed_jumps[k] += weight * speeds[i]
            convect_pair(gas, a, b, weight * (speeds[i] + speeds[k]), close, &of_a, &of_b)
            gain[k * step].sums = of_b
        gain[i * step].sums = add_pressure(a, pressure, speed_jump, half, of_a)


cdef inline void difference_lines(Context* c, const Block* block, long n, vec fraction,
                                  bint split_form, bint curved, bint close) noexcept nogil:
    cdef const Element* e = c.mesh.elements + n
    cdef const Vector* metric
    cdef const Node* nodes
    cdef Gain* gain
    cdef vec scale
    cdef long row, direction, step, a, b, first
    for row in range(c.mesh.dim * e.count_b):
        # Both directions of a plane are done while it is in cache.
        direction, b = (row % 2, row // 2) if row < 2 * e.count_b else (2, row - 2 * e.count_b)
        step = e.steps[direction]
        for a in range(e.count_a):
            first = nodes_on(e, 2 * direction)[b * e.count_a + a]
            nodes, gain = c.scratch.nodes + first, c.scratch.gain + first
            metric = c.mesh.metrics + 3 * (block.metric + curved * first) + direction
            fetch_for_line(c, block, e, direction, a, b)
            scale = 0.25 * e.face_weights[b * e.count_a + a] * fraction
            if not split_form:
                general_line(&c.physics, e.skew, n, nodes, gain, metric, step, 3 * curved * step,
                             scale, close)
            elif curved:
                curved_line(&c.physics.gas, e.skew, n, nodes, gain, metric, step, scale, close)
            else:
                affine_line(&c.physics.gas, e.skew, n, nodes, gain, times(scale + scale, metric[0]),
                            step, close)


cdef inline void difference_split(Context* c, const Block* block, long n, vec fraction,
                                  bint close) noexcept nogil:
    if block.curved and close:
        difference_lines(c, block, n, fraction, True, True, True)
    elif block.curved:
        difference_lines(c, block, n, fraction, True, True, False)
    elif close:
        difference_lines(c, block, n, fraction, True, False, True)
    else:
        difference_lines(c, block, n, fraction, True, False, False)


cdef void flux_differencing(Context* c, const Block* block, const Element* e, vec fraction,
                            bint close) noexcept nogil:
    """Set the gains, which are zero, to this fraction of the term."""
    cdef Gain* gain = c.scratch.gain
    cdef long i
    if not c.physics.split_form:
        difference_lines(c, block, e.points, fraction, False, block.curved, close)
        return
    # A short line pays for unrolling.
    if e.points == 3:
        difference_split(c, block, 3, fraction, close)
    elif e.points == 4:
        difference_split(c, block, 4, fraction, close)
    else:
        difference_split(c, block, e.points, fraction, close)
    for i in range(e.nodes):
        gain[i].flux = flux_of_sums(c.scratch.nodes + i, gain[i].sums)
