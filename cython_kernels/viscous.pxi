# The viscous terms of a block: the lifted gradient θ of w, the flux F, and its weak divergence.

cdef enum:  # what a sweep of gradients is for
    FOR_RATES = 0
    FOR_STRESS = 1
    FOR_VELOCITY = 2


cdef void side_jumps(Context* c, const Block* block, const Element* e, int s,
                     const Four* w) noexcept nogil:
    """Set |n| (w_j − w_i)/2 on a side, times the face's weight over the node's."""
    cdef Four* jumps = <Four*>c.work + s * e.face_nodes
    cdef const Side* side = block.sides + s
    cdef const Normal* n = c.normals + side.normal
    cdef Trace t = side_trace(e, s)
    cdef real lift = 0.5 * ratio(e.face_weights[0], e.weights[0])
    cdef Four jump
    cdef long a, b, m = 0
    if side.mode == BUFFERED:
        for m in range(e.face_nodes):
            move_side_record(c.buffer, side.slot * LANES, e, m, 4, &jump, False)
            jumps[m] = times4(lift * n.area, jump)
        return
    gather_viscous_variables(c, &side.across, e, jumps)
    for b in range(e.count_b):
        for a in range(e.count_a):
            jumps[m] = times4(lift * n.area,
                              minus4(jumps[m], w[t.node + a * t.step_a + b * t.step_b]))
            n += block.curved
            m += 1


cdef inline bint takes_lifts(const Block* block, long s) noexcept nogil:
    """Whether batches leave a side its lifts, and not just its jumps."""
    return block.curved and block.sides[s].mode == BUFFERED


cdef inline Gradient add_direction(const Context* c, const Block* block, const Element* e,
                                   long points, long direction, long step, long position,
                                   long on_face, long node, const Four* w,
                                   Gradient theta) noexcept nogil:
    """Add one direction's part of J θ at a node: a_l D_l w, and the lift of a face it lies on."""
    cdef const Four* line = w + node - position * step
    cdef const real* row = e.derivative + position * points
    cdef Four slope = times4(splat(row[0]), line[0])
    cdef const Side* side
    cdef Gradient term
    cdef vec lift
    cdef long m, s
    for m in range(1, points):
        slope = axpy4(splat(row[m]), line[m * step], slope)
    theta = add_outer(c.metrics[3 * (block.metric + block.curved * node) + direction], slope, theta)
    if 0 < position < points - 1:
        return theta
    s = 2 * direction + (position > 0)
    side = block.sides + s
    if not takes_lifts(block, s):
        return add_outer(c.normals[side.normal + block.curved * on_face].unit,
                         (<Four*>c.work)[s * e.face_nodes + on_face], theta)
    move_side_record(c.curved_buffer, side.slot * LANES, e, on_face, 12, &term, False)
    lift = splat(ratio(1, e.weights[node]))
    theta.x = axpy4(lift, term.x, theta.x)
    theta.y = axpy4(lift, term.y, theta.y)
    theta.z = axpy4(lift, term.z, theta.z)
    return theta


cdef inline vec node_gradients(Context* c, const Block* block, long n, int dim,
                               bint velocity_only, Stress* stress) noexcept nogil:
    """Set the stresses from w in c.rate and the sides' jumps, and return Σ W J θ·F."""
    cdef const Element* e = c.elements + n
    cdef const Four* w = <Four*>c.rate
    cdef Gradient theta
    cdef Triple u, dx, dy, dz
    cdef vec temperature, scale, local, dissipated = splat(0)
    cdef long i, j, k, node = 0
    for k in range(n if dim > 2 else 1):
        for j in range(n if dim > 1 else 1):
            fetch_pieces(c)
            fetch_next_faces(c, c.block + block.next, j, k)
            for i in range(n):
                theta = add_direction(c, block, e, n, 0, 1, i, k * n + j, node, w, zero_gradient())
                if dim > 1:
                    theta = add_direction(c, block, e, n, 1, n, j, k * n + i, node, w, theta)
                if dim > 2:
                    theta = add_direction(c, block, e, n, 2, n * n, k, j * n + i, node, w, theta)
                temperature = splat(-1) / w[node].energy
                u = times(temperature, w[node].momentum)
                scale = splat(1) / c.jacobian[block.metric + block.curved * node]
                if velocity_only:
                    dx = times(scale * temperature, velocity_derivative(u, theta.x))
                    dy = times(scale * temperature, velocity_derivative(u, theta.y))
                    dz = times(scale * temperature, velocity_derivative(u, theta.z))
                    (<Triple*>(stress + node))[0] = triple(dx.x, dy.x, dz.x)
                    (<Triple*>(stress + node))[1] = triple(dx.y, dy.y, dz.y)
                    (<Triple*>(stress + node))[2] = triple(dx.z, dy.z, dz.z)
                else:
                    local = splat(0)
                    stress[node] = viscous_flux(&c.gas, u, temperature, theta, scale, &local)
                    dissipated += e.weights[node] * local
                node += 1
    return dissipated


cdef inline void divergence_lines(Context* c, const Block* block, long n,
                                  const Stress* stress) noexcept nogil:
    """Set the block's part of c.viscous_rate.

    Q changes sign when both of its indices are reflected. So a line's even and odd parts each take
    a quarter of the matrix.
    """
    cdef const Element* e = c.elements + n
    cdef const Triple* metric
    cdef Four* rate
    cdef Four even[MAX_POINTS]
    cdef Four odd[MAX_POINTS]
    cdef Four near, far, from_even, from_odd
    cdef Trace lines
    cdef vec weight
    cdef long half = (n + 1) // 2, direction, step, metric_step, a, b, first, i, m
    for i in range(e.nodes):
        c.viscous_rate[block.node + i] = zero4()
    for direction in range(c.dim):
        lines = side_trace(e, 2 * direction)
        step = e.steps[direction]
        metric_step = 3 * block.curved * step
        for b in range(e.count_b):
            for a in range(e.count_a):
                first = a * lines.step_a + b * lines.step_b
                fetch_pieces(c)
                metric = c.metrics + 3 * (block.metric + block.curved * first) + direction
                rate = c.viscous_rate + block.node + first
                weight = splat(-e.face_weights[b * e.count_a + a])
                for m in range(half):
                    i = n - 1 - m
                    near = flux_through(stress + first + m * step, metric[m * metric_step])
                    far = flux_through(stress + first + i * step, metric[i * metric_step])
                    even[m], odd[m] = plus4(near, far), minus4(near, far)
                for i in range(half):
                    from_even = times4(splat(e.weak_even[i * half]), even[0])
                    from_odd = times4(splat(e.weak_odd[i * half]), odd[0])
                    for m in range(1, half):
                        from_even = axpy4(splat(e.weak_even[i * half + m]), even[m], from_even)
                        from_odd = axpy4(splat(e.weak_odd[i * half + m]), odd[m], from_odd)
                    m = n - 1 - i
                    rate[i * step] = axpy4(weight, plus4(from_odd, from_even), rate[i * step])
                    if m != i:
                        rate[m * step] = axpy4(weight, minus4(from_odd, from_even), rate[m * step])


cdef void publish_side(Context* c, const Block* block, const Element* e, int s,
                       Stress* stress) noexcept nogil:
    """Store what the faces of a side need of F."""
    cdef const Side* side = block.sides + s
    cdef const Normal* n = c.normals + side.normal
    cdef Trace t = side_trace(e, s)
    cdef Stress* node
    cdef Four flux
    cdef long a, b, m = 0
    for b in range(e.count_b):
        for a in range(e.count_a):
            node = stress + t.node + a * t.step_a + b * t.step_b
            flux = flux_through(node, n.unit)
            move_side_record(c.fluxes, side.record, e, m, 4, &flux, True)
            if side.bent:
                move_side_record(c.stresses, side.record, e, m, 9, node, True)
            n += block.curved
            m += 1


cdef inline vec viscous_volume(Context* c, const Block* block, long n, int dim) noexcept nogil:
    """Put F into c.own and take its divergence. Return Σ W J θ·F."""
    cdef vec dissipated = node_gradients(c, block, n, dim, False, <Stress*>c.own)
    divergence_lines(c, block, n, <Stress*>c.own)
    return dissipated


cdef void expect_gradients(Context* c, const Block* block) noexcept nogil:
    """Name the memory that the next block will touch."""
    cdef const Block* coming = c.block + block.next
    cdef const Element* e = c.elements + coming.points
    expect_next_block(c, block, (1 + c.dim) * c.elements[block.points].face_nodes)
    expect(c, <vec*>(c.viscous_rate + coming.node), 4 * e.nodes)
    expect(c, <vec*>(c.fluxes + 4 * <long>coming.sides[0].record), 8 * c.dim * e.face_nodes)


cdef void block_gradients(Context* c, int b, int purpose) noexcept nogil:
    """Set a block's viscous rate and its sides' records, or else its part of c.stress."""
    cdef const Block* block = c.block + b
    cdef const Element* e = c.elements + block.points
    cdef const Five* q = c.state + block.node
    cdef Four* w = <Four*>c.rate
    cdef vec dissipated
    cdef long n = e.points, i
    for i in range(block.first_batch, block.last_batch):
        if c.batch[i].kind == INTERIOR:
            mortar_gradients(c, i)
        else:
            boundary_gradients(c, i)
    for i in range(e.nodes):
        w[i] = viscous_variables(&c.gas, q[i])
    for i in range(2 * c.dim):
        if not takes_lifts(block, i):
            side_jumps(c, block, e, i, w)
    expect_gradients(c, block)
    if purpose != FOR_RATES:
        node_gradients(c, block, n, c.dim, purpose == FOR_VELOCITY, c.stress + block.node)
        return
    # A constant count of nodes unrolls the derivatives.
    if c.dim < 3 or not 3 <= n <= 8:
        dissipated = viscous_volume(c, block, n, c.dim)
    elif n == 3:
        dissipated = viscous_volume(c, block, 3, 3)
    elif n == 4:
        dissipated = viscous_volume(c, block, 4, 3)
    elif n == 5:
        dissipated = viscous_volume(c, block, 5, 3)
    elif n == 6:
        dissipated = viscous_volume(c, block, 6, 3)
    elif n == 7:
        dissipated = viscous_volume(c, block, 7, 3)
    else:
        dissipated = viscous_volume(c, block, 8, 3)
    for i in range(2 * c.dim):
        publish_side(c, block, e, i, <Stress*>c.own)
    add(c.tallies + VISCOUS_DISSIPATION, choose(real_cells(c, b), c.weight * dissipated, splat(0)))
