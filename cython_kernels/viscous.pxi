# The viscous terms of a block: the lifted gradient θ of w, the flux F, and its weak divergence.

cdef struct GradientWork:
    Five across[MAX_FACE]
    Four jumps[6 * MAX_FACE]


cdef void side_jumps(Context* c, const Block* block, const Element* e, int s,
                     const Four* w) noexcept nogil:
    """Set |n| (w_j − w_i)/2 on a side, times the face's weight over the node's."""
    cdef GradientWork* work = <GradientWork*>c.work
    cdef Four* jumps = work.jumps + s * e.face_nodes
    cdef const Normal* n = c.normals + block.sides[s].normal
    cdef Trace t = side_trace(e, s)
    cdef real lift = 0.5 * ratio(e.face_weights[0], e.weights[0])
    cdef long a, b, m = 0
    gather_state(c, &block.sides[s].across, e, work.across)
    for b in range(e.count_b):
        for a in range(e.count_a):
            jumps[m] = times4(lift * n.area, minus4(viscous_variables(&c.gas, work.across[m]),
                                                    w[t.node + a * t.step_a + b * t.step_b]))
            n += block.curved
            m += 1


cdef inline Gradient add_direction(const Context* c, const Block* block, const Element* e,
                                   long points, long direction, long step, long position,
                                   long on_face, long node, const Four* w,
                                   Gradient theta) noexcept nogil:
    """Add one direction's part of J θ at a node: a_l D_l w, and the lift of a face it lies on."""
    cdef const Four* line = w + node - position * step
    cdef const real* row = e.derivative + position * points
    cdef Four slope = times4(splat(row[0]), line[0])
    cdef const Side* side
    cdef const Gradient* term
    cdef vec lift
    cdef long m, s
    for m in range(1, points):
        slope = axpy4(splat(row[m]), line[m * step], slope)
    theta = add_outer(c.metrics[3 * (block.metric + block.curved * node) + direction], slope, theta)
    if 0 < position < points - 1:
        return theta
    s = 2 * direction + (position > 0)
    side = block.sides + s
    if side.mode != BUFFERED:
        return add_outer(c.normals[side.normal + block.curved * on_face].unit,
                         (<GradientWork*>c.work).jumps[s * e.face_nodes + on_face], theta)
    term = <Gradient*>c.buffer + side.slot + on_face
    lift = splat(ratio(1, e.weights[node]))
    theta.x = axpy4(lift, term.x, theta.x)
    theta.y = axpy4(lift, term.y, theta.y)
    theta.z = axpy4(lift, term.z, theta.z)
    return theta


cdef inline vec node_gradients(Context* c, const Block* block, long n, int dim,
                               bint velocity_only) noexcept nogil:
    """Set the stresses from w in c.rate and the sides' jumps, and return Σ W J θ·F."""
    cdef const Element* e = c.elements + n
    cdef const Four* w = <Four*>c.rate
    cdef Stress* stress = c.stress + block.node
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


cdef void block_gradients(Context* c, int b, bint velocity_only) noexcept nogil:
    """Set the block's part of c.stress to F, or to the rows of ∇u if `velocity_only`."""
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
        if block.sides[i].mode != BUFFERED:
            side_jumps(c, block, e, i, w)
    expect_next_block(c, block, e.face_nodes)
    expect(c, <vec*>(c.stress + c.block[block.next].node),
           9 * c.elements[c.block[block.next].points].nodes)
    # A constant count of nodes unrolls the derivatives.
    if c.dim < 3 or velocity_only or not 3 <= n <= 8:
        dissipated = node_gradients(c, block, n, c.dim, velocity_only)
    elif n == 3:
        dissipated = node_gradients(c, block, 3, 3, False)
    elif n == 4:
        dissipated = node_gradients(c, block, 4, 3, False)
    elif n == 5:
        dissipated = node_gradients(c, block, 5, 3, False)
    elif n == 6:
        dissipated = node_gradients(c, block, 6, 3, False)
    elif n == 7:
        dissipated = node_gradients(c, block, 7, 3, False)
    else:
        dissipated = node_gradients(c, block, 8, 3, False)
    add(c.tallies + VISCOUS_DISSIPATION, choose(real_cells(c, b), c.weight * dissipated, splat(0)))


cdef inline void divergence_lines(Context* c, const Block* block, long n) noexcept nogil:
    """Q changes sign when both of its indices are reflected. So a line's even and odd parts each
    take a quarter of the matrix."""
    cdef const Element* e = c.elements + n
    cdef const Stress* stress = c.stress + block.node
    cdef const Triple* metric
    cdef Five* rate
    cdef Four even[MAX_POINTS]
    cdef Four odd[MAX_POINTS]
    cdef Four near, far, from_even, from_odd
    cdef Trace lines
    cdef vec weight
    cdef long half = (n + 1) // 2, direction, step, metric_step, a, b, first, i, m
    for direction in range(c.dim):
        lines = side_trace(e, 2 * direction)
        step = e.steps[direction]
        metric_step = 3 * block.curved * step
        for b in range(e.count_b):
            for a in range(e.count_a):
                first = a * lines.step_a + b * lines.step_b
                metric = c.metrics + 3 * (block.metric + block.curved * first) + direction
                rate, weight = c.rate + first, splat(e.face_weights[b * e.count_a + a])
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
                    rate[i * step] = axpy_four(-weight, plus4(from_odd, from_even), rate[i * step])
                    if m != i:
                        rate[m * step] = axpy_four(-weight, minus4(from_odd, from_even),
                                                   rate[m * step])


cdef void viscous_volume(Context* c, const Block* block) noexcept nogil:
    """rate −= Σ_l Q_lᵀ (a_l·F)."""
    if block.points == 3:
        divergence_lines(c, block, 3)
    elif block.points == 4:
        divergence_lines(c, block, 4)
    elif block.points == 5:
        divergence_lines(c, block, 5)
    elif block.points == 6:
        divergence_lines(c, block, 6)
    elif block.points == 8:
        divergence_lines(c, block, 8)
    else:
        divergence_lines(c, block, block.points)
