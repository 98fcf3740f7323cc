# The volume terms of a block. The inviscid one is by flux differencing.

cdef vec load_block(Context* c, int b, const Element* e) noexcept nogil:
    """Fill c.own and clear c.rate. Return the larger of each cell's ranges of ln ρ and ln β."""
    cdef const Five* q = c.state + c.block[b].node
    cdef Node* nodes = c.own
    cdef mask good = less(splat(0), splat(1))
    cdef vec low_density, high_density, low_beta, high_beta
    cdef int i
    for i in range(e.nodes):
        set_primitive(&c.gas, q[i], nodes + i)
        good &= is_physical(nodes + i)
        c.rate[i] = zero5()
    if not every(good):
        note_failure(&c.failed, b, ~good)
    low_density = low_beta = splat(1e300)
    high_density = high_beta = splat(-1e300)
    for i in range(e.nodes):
        set_logarithms(nodes + i)
        low_density = vmin(low_density, nodes[i].log_density)
        high_density = vmax(high_density, nodes[i].log_density)
        low_beta = vmin(low_beta, nodes[i].log_beta)
        high_beta = vmax(high_beta, nodes[i].log_beta)
    return vmax(high_density - low_density, high_beta - low_beta)


cdef inline void curved_line(const Gas* gas, const real* skew, long n, const Node* nodes,
                             Five* sums, const Triple* metric, long step, vec scale,
                             bint close) noexcept nogil:
    """Sum −4 scale (Q − Qᵀ)_ik f(q_i, q_k; (a_i + a_k)/2) over k, with each pair taken once."""
    cdef Five of_a, of_b
    cdef Triple half
    cdef long i, k
    for i in range(n - 1):
        of_a = sums[i * step]
        for k in range(i + 1, n):
            of_b = sums[k * step]
            half = times(scale * skew[i * n + k], plus(metric[3 * i * step], metric[3 * k * step]))
            exchange_pair(gas, nodes + i * step, nodes + k * step, half, close, &of_a, &of_b)
            sums[k * step] = of_b
        sums[i * step] = of_a


cdef inline void affine_line(const Gas* gas, const real* skew, long n, const Node* nodes,
                             Five* sums, Triple half, long step, bint close) noexcept nogil:
    """The same where every pair's vector is a multiple of `half`."""
    cdef vec speeds[MAX_POINTS]
    cdef vec pressures[MAX_POINTS]
    cdef vec slips[MAX_POINTS]
    cdef const Node* a
    cdef const Node* b
    cdef Five of_a, of_b
    cdef vec weight, pressure, slip
    cdef long i, k
    for i in range(n):
        speeds[i] = dot(nodes[i * step].velocity, half)
        pressures[i] = slips[i] = splat(0)
    for i in range(n):
        a, of_a, pressure, slip = nodes + i * step, sums[i * step], pressures[i], slips[i]
        for k in range(i + 1, n):
            b, of_b, weight = nodes + k * step, sums[k * step], splat(skew[i * n + k])
            pressure -= weight * (a.pressure + b.pressure)
            pressures[k] += weight * (a.pressure + b.pressure)
            slip -= weight * (speeds[k] - speeds[i])
            slips[k] -= weight * (speeds[k] - speeds[i])
            convect_pair(gas, a, b, weight * (speeds[i] + speeds[k]), close, &of_a, &of_b)
            sums[k * step] = of_b
        sums[i * step] = add_pressure(a, pressure, slip, half, of_a)


cdef inline void difference_lines(Context* c, const Block* block, long n, vec share, bint curved,
                                  bint close) noexcept nogil:
    cdef const Element* e = c.elements + n
    cdef const Triple* metric
    cdef Trace lines
    cdef vec scale
    cdef long row, direction, a, b, first
    for row in range(c.dim * e.count_b):
        # Both directions of a plane are done while it is in cache.
        direction, b = (row % 2, row // 2) if row < 2 * e.count_b else (2, row - 2 * e.count_b)
        lines = side_trace(e, 2 * direction)
        metric = c.metrics + 3 * <long>block.metric + direction
        for a in range(e.count_a):
            first = a * lines.step_a + b * lines.step_b
            fetch_for_line(c, block, e, direction, a, b)
            scale = 0.25 * e.face_weights[b * e.count_a + a] * share
            if curved:
                curved_line(&c.gas, e.skew, n, c.own + first, c.rate + first, metric + 3 * first,
                            e.steps[direction], scale, close)
            else:
                affine_line(&c.gas, e.skew, n, c.own + first, c.rate + first,
                            times(scale + scale, metric[0]), e.steps[direction], close)


cdef inline void difference_block(Context* c, const Block* block, long n, vec share,
                                  bint close) noexcept nogil:
    if block.curved and close:
        difference_lines(c, block, n, share, True, True)
    elif block.curved:
        difference_lines(c, block, n, share, True, False)
    elif close:
        difference_lines(c, block, n, share, False, True)
    else:
        difference_lines(c, block, n, share, False, False)


cdef void volume_terms(Context* c, const Block* block, const Element* e, vec share,
                       bint close) noexcept nogil:
    """Set c.rate, which is zero, to `share` of the inviscid term and the whole viscous one."""
    cdef long i
    # A short line pays for unrolling.
    if e.points == 3:
        difference_block(c, block, 3, share, close)
    elif e.points == 4:
        difference_block(c, block, 4, share, close)
    else:
        difference_block(c, block, e.points, share, close)
    for i in range(e.nodes):
        c.rate[i] = rate_of_sums(c.own + i, c.rate[i])
        if c.viscous:
            c.rate[i] = plus_four(c.rate[i], c.viscous_rate[block.node + i])
