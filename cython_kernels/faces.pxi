# The face terms of a block whose neighbours have its own degree.

cdef void compute_side(Context* c, int b, const Element* e, int s, Five* outflow) noexcept nogil:
    """Set the flux out of the block at each node of a side, times the quadrature weight."""
    cdef const Block* block = c.block + b
    cdef const Side* side = block.sides + s
    cdef const FaceScales* scales = c.side_scales + 6 * b + s
    cdef const Normal* normals = c.normals + side.normal
    cdef const Normal* n
    cdef FaceWork* across = <FaceWork*>c.work
    cdef Five* jumps = across.spare
    cdef Five g
    cdef Four flux
    cdef Trace t = side_trace(e, s)
    cdef int index[MAX_FACE]
    cdef vec dissipated = splat(0), worst = splat(0)
    cdef bint close = True
    cdef long i, j, m = 0
    for j in range(e.count_b):
        for i in range(e.count_a):
            index[m] = t.node + i * t.step_a + j * t.step_b
            m += 1

    # Several short loops keep more nodes in flight than one long chain of divisions does.
    gather_nodes(c, &side.across, e, across.nodes)
    for m in range(e.face_nodes):
        close &= set_logarithms_near(across.nodes + m, c.own + index[m])
    for m in range(e.face_nodes):
        n = normals + block.curved * m
        outflow[m] = two_point_flux(&c.gas, c.own + index[m], across.nodes + m,
                                    times(0.5 * e.face_weights[m] * n.area, n.unit), close)
    if c.dissipation != NO_DISSIPATION:
        for m in range(e.face_nodes):
            across.means[m] = mean_state(&c.gas, primitives(c.own + index[m]),
                                         primitives(across.nodes + m))
            jumps[m] = entropy_jump(&c.gas, c.own + index[m], across.nodes + m)
        for m in range(e.face_nodes):
            n = normals + block.curved * m
            g = interface_dissipation(&c.gas, across.means + m, jumps[m], n.unit,
                                      e.face_weights[m] * n.area, c.dissipation, c.penalised,
                                      scales.penalty)
            outflow[m] = minus5(outflow[m], g)
            dissipated += dot5(jumps[m], g)
    if c.shock_capturing or c.positivity:
        for m in range(e.face_nodes):
            worst = vmax(worst, severity(&c.gas, c.own + index[m], across.nodes + m))
        if some(less(splat(0), robust_share(worst))):
            dissipated = splat(0)
            for m in range(e.face_nodes):
                n = normals + block.curved * m
                outflow[m] = guarded_flux(&c.gas, c.own + index[m], across.nodes + m, n.unit,
                                          e.face_weights[m] * n.area, outflow[m], &dissipated)
    add(c.tallies + INTERFACE_DISSIPATION, c.weight * scales.share * dissipated)
    if c.viscous:
        gather_fluxes(c, &side.across_records, e, across.flux)
        for m in range(e.face_nodes):
            move_side_record(c.fluxes, side.record, e, m, 4, &flux, False)
            outflow[m] = axpy_four(0.5 * e.face_weights[m] * normals[block.curved * m].area,
                                   minus4(across.flux[m], flux), outflow[m])


cdef inline void add_side(Context* c, const Side* side, const Element* e, int s, int mode,
                          const Five* outflow) noexcept nogil:
    cdef Trace t = side_trace(e, s)
    cdef Five* rate
    cdef Five term
    cdef long a, b, m = 0
    for b in range(e.count_b):
        rate = c.rate + t.node + b * t.step_b
        for a in range(e.count_a):
            if mode == COMPUTED:
                rate[0] = minus5(rate[0], outflow[m])
            elif mode == HANDED:
                rate[0] = plus5(rate[0], (<Five*>c.buffer)[side.slot + m])
            else:
                move_side_record(c.buffer, side.slot * LANES, e, m, 5, &term, False)
                rate[0] = plus5(rate[0], term)
            rate += t.step_a
            m += 1


cdef void face_terms(Context* c, int b, const Element* e) noexcept nogil:
    """Add the terms of all sides to c.rate."""
    cdef const Side* side
    cdef Five* outflow = (<FaceWork*>c.work).rate
    cdef int s
    for s in range(2 * c.dim):
        side = c.block[b].sides + s
        if side.mode == COMPUTED:
            compute_side(c, b, e, s, outflow)
            if side.hands:
                hand_over(c, &side.target, e, outflow)
            add_side(c, side, e, s, COMPUTED, outflow)
        elif side.mode == HANDED:
            add_side(c, side, e, s, HANDED, NULL)
        else:
            add_side(c, side, e, s, BUFFERED, NULL)
