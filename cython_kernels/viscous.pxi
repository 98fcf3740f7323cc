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


cdef void block_gradients(Context* c, int b, bint velocity_only) noexcept nogil:
    """Set the block's part of c.stress to F, or to the rows of ∇u if `velocity_only`."""
    cdef const Block* block = c.block + b
    cdef const Element* e = c.elements + block.points
    cdef const Five* q = c.state + block.node
    cdef Stress* stress = c.stress + block.node
    cdef Four* w = <Four*>c.rate
    cdef Gradient theta
    cdef Triple u, dx, dy, dz
    cdef vec temperature, scale, local, dissipated = splat(0)
    cdef long n = e.points, i, j, k, node
    for node in range(e.nodes):
        w[node] = viscous_variables(&c.gas, q[node])
    for i in range(2 * c.dim):
        if block.sides[i].mode != BUFFERED:
            side_jumps(c, block, e, i, w)
    node = 0
    for k in range(e.count_b):
        for j in range(e.count_a):
            for i in range(n):
                theta = add_direction(c, block, e, n, 0, 1, i, k * n + j, node, w, zero_gradient())
                if c.dim > 1:
                    theta = add_direction(c, block, e, n, 1, n, j, k * n + i, node, w, theta)
                if c.dim > 2:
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
    add(c.tallies + VISCOUS_DISSIPATION, choose(real_cells(c, b), c.weight * dissipated, splat(0)))


cdef void viscous_volume(Context* c, const Block* block, const Element* e) noexcept nogil:
    """rate −= Σ_l Q_lᵀ (a_l·F)."""
    cdef const Stress* stress = c.stress + block.node
    cdef Four flux[MAX_POINTS]
    cdef Four total
    cdef Trace lines
    cdef long n = e.points, direction, step, a, b, first, node, i, m
    for direction in range(c.dim):
        lines = side_trace(e, 2 * direction)
        step = e.steps[direction]
        for b in range(e.count_b):
            for a in range(e.count_a):
                first = a * lines.step_a + b * lines.step_b
                for m in range(n):
                    node = first + m * step
                    flux[m] = flux_through(stress + node, times(
                        splat(e.face_weights[b * e.count_a + a]),
                        c.metrics[3 * (block.metric + block.curved * node) + direction]))
                for i in range(n):
                    total = times4(splat(e.weak[i]), flux[0])
                    for m in range(1, n):
                        total = axpy4(splat(e.weak[m * n + i]), flux[m], total)
                    c.rate[first + i * step] = minus_four(c.rate[first + i * step], total)
