# The inviscid volume term of a block, by flux differencing.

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


cdef inline void difference_line(const Gas* gas, const Element* e, const Node* nodes, Five* rate,
                                 const Triple* metric, long step, vec scale, bint curved,
                                 bint close) noexcept nogil:
    """rate_i −= 4 scale Σ_k (Q − Qᵀ)_ik f(q_i, q_k; (a_i + a_k)/2), with each pair taken once."""
    cdef long n = e.points
    cdef long i, k
    cdef Five total, flux
    cdef Triple half
    for i in range(n - 1):
        total = rate[i * step]
        for k in range(i + 1, n):
            if curved:
                half = times(scale * e.skew[i * n + k],
                             plus(metric[3 * i * step], metric[3 * k * step]))
            else:
                half = times((scale + scale) * e.skew[i * n + k], metric[0])
            flux = two_point_flux(gas, nodes + i * step, nodes + k * step, half, close)
            total = minus5(total, flux)
            rate[k * step] = plus5(rate[k * step], flux)
        rate[i * step] = total


cdef inline void difference_lines(Context* c, const Block* block, const Element* e, vec share,
                                  bint curved, bint close) noexcept nogil:
    cdef Trace lines
    cdef long direction, a, b, first
    for direction in range(c.dim):
        lines = side_trace(e, 2 * direction)
        for b in range(e.count_b):
            for a in range(e.count_a):
                first = a * lines.step_a + b * lines.step_b
                fetch_for_line(c, block, direction, a, b)
                difference_line(&c.gas, e, c.own + first, c.rate + first,
                                c.metrics + 3 * (block.metric + curved * first) + direction,
                                e.steps[direction],
                                0.25 * e.face_weights[b * e.count_a + a] * share, curved, close)


cdef void inviscid_volume(Context* c, const Block* block, const Element* e, vec share,
                          bint close) noexcept nogil:
    """Add `share` of the volume term to c.rate."""
    if block.curved and close:
        difference_lines(c, block, e, share, True, True)
    elif block.curved:
        difference_lines(c, block, e, share, True, False)
    elif close:
        difference_lines(c, block, e, share, False, True)
    else:
        difference_lines(c, block, e, share, False, False)
