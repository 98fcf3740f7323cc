# The gradient θ of the entropy variables w in a block, with the jumps on its sides lifted in.

cdef void side_jumps(Context* c, const Block* block, const Element* e, int s,
                     const ViscousVariables* w) noexcept nogil:
    """Set |n| (w_j − w_i)/2 on a side, times the face's weight over the node's."""
    cdef ViscousVariables* jumps = c.scratch.jumps + s * e.face_nodes
    cdef const Side* side = block.sides + s
    cdef const Normal* n = c.mesh.normals + side.normal
    cdef const int* index = nodes_on(e, s)
    cdef real lift = 0.5 * ratio(e.face_weights[0], e.weights[0])
    cdef ViscousVariables jump
    cdef long m
    if side.mode == FROM_BATCH:
        for m in range(e.face_nodes):
            move_side_record(c.exchange.buffer, side.slot * LANES, e, m, VISCOUS_EQUATIONS, &jump,
                             False)
            jumps[m] = times(lift * n[block.curved * m].area, jump)
        return
    gather_viscous_variables(c, &side.across, e, jumps)
    for m in range(e.face_nodes):
        jumps[m] = times(lift * n[block.curved * m].area, minus(jumps[m], w[index[m]]))


cdef inline Gradient add_direction(const Context* c, const Block* block, const Element* e,
                                   long points, long direction, long step, long position,
                                   long on_face, long node, const ViscousVariables* w,
                                   Gradient theta) noexcept nogil:
    """Add one direction's part of J θ at a node: a_l D_l w, and the lift of a face it lies on."""
    cdef const ViscousVariables* line = w + node - position * step
    cdef const real* row = e.derivative + position * points
    cdef ViscousVariables slope = times(splat(row[0]), line[0])
    cdef const Side* side
    cdef Gradient term
    cdef vec lift
    cdef long m, s
    for m in range(1, points):
        slope = axpy(splat(row[m]), line[m * step], slope)
    theta = add_outer(c.mesh.metrics[3 * (block.metric + block.curved * node) + direction], slope,
                      theta)
    if 0 < position < points - 1:
        return theta
    s = 2 * direction + (position > 0)
    side = block.sides + s
    if not side.takes_lifts:
        return add_outer(c.mesh.normals[side.normal + block.curved * on_face].unit,
                         c.scratch.jumps[s * e.face_nodes + on_face], theta)
    move_side_record(c.exchange.lift_buffer, side.slot * LANES, e, on_face,
                     sizeof(Gradient) // sizeof(vec), &term, False)
    lift = splat(ratio(1, e.weights[node]))
    theta.x = axpy(lift, term.x, theta.x)
    theta.y = axpy(lift, term.y, theta.y)
    theta.z = axpy(lift, term.z, theta.z)
    return theta


cdef vec limit_stresses(const Context* c, const Block* block, Stress* stress,
                        vec* dissipated) noexcept nogil:
    """Weaken F where the gradient is far too steep for the cell. Return Σ W J θ·F after that.

    θ differentiates 1/T. At a hot node beside a cold one it overstates ∇T by the ratio of their
    temperatures, and the viscous terms are that much stiffer than μ says. The measure is
    θ·F Δx²/μ, the square of the relative jump over the gap Δx = (2/p) J/√Σ|a_l|².
    """
    cdef const Element* e = element_of(c, block)
    cdef const Vector* a
    cdef vec squares, total = splat(0)
    cdef vec factor = (splat(ratio(4, (e.points - 1) * (e.points - 1)))
                       / c.mesh.steepness_bounds[block - c.mesh.block])
    cdef long node, place, direction
    for node in range(e.nodes):
        place = block.metric + block.curved * node
        a, squares = c.mesh.metrics + 3 * place, splat(0)
        for direction in range(c.mesh.dim):
            squares += dot(a[direction], a[direction])
        squares *= viscosity_at(&c.physics.gas, splat(-1) / c.scratch.w[node].energy)
        limit_stress(factor * c.mesh.jacobian[place] * dissipated[node] / squares, stress + node,
                     dissipated + node)
        total += e.weights[node] * dissipated[node]
    return total


cdef inline vec node_gradients(Context* c, const Block* block, long n, int dim, Stress* stress,
                               VelocityGradient* gradient) noexcept nogil:
    """Set the stresses and return Σ W J θ·F; or set ∇u, if `gradient` is not NULL."""
    cdef const Element* e = c.mesh.elements + n
    cdef const ViscousVariables* w = c.scratch.w
    cdef Gradient theta, stored     # only the copy has an address, so θ can stay in registers
    cdef vec scale, local = splat(0), dissipated = splat(0)
    cdef long i, j, k, node = 0
    for k in range(n if dim > 2 else 1):
        for j in range(n if dim > 1 else 1):
            fetch_pieces(c)
            fetch_next_faces(c, j, k)
            for i in range(n):
                theta = add_direction(c, block, e, n, 0, 1, i, k * n + j, node, w, zero_gradient())
                if dim > 1:
                    theta = add_direction(c, block, e, n, 1, n, j, k * n + i, node, w, theta)
                if dim > 2:
                    theta = add_direction(c, block, e, n, 2, n * n, k, j * n + i, node, w, theta)
                scale = splat(1) / c.mesh.jacobian[block.metric + block.curved * node]
                if gradient != NULL:
                    gradient[node] = velocity_gradient(w[node], theta, scale)
                elif c.physics.subgrid_rate != NULL:
                    stored = copy_of(theta)
                    local = set_modelled_stress(c, block, node, &stored, scale, stress + node)
                else:
                    stress[node] = molecular_stress(&c.physics.gas, w[node], theta, scale, &local)
                dissipated += e.weights[node] * local
                c.scratch.dissipated[node] = local
                node += 1
    if c.physics.positivity and gradient == NULL:
        return limit_stresses(c, block, stress, c.scratch.dissipated)
    return dissipated


cdef inline void batch_gradients(Context* c, const Block* block) noexcept nogil:
    """Compute the jumps on the mortars and boundaries that are due."""
    cdef int i
    for i in range(block.first_batch, block.last_batch):
        if c.mesh.batch[i].gradient_level < c.least_level:
            continue
        if c.mesh.batch[i].boundary < 0:
            mortar_gradients(c, i)
        else:
            boundary_gradients(c, i)


cdef void prepare_gradients(Context* c, int b) noexcept nogil:
    """Put a block's w and its jumps into the scratch, after the batches that are due."""
    cdef const Block* block = c.mesh.block + b
    cdef const Block* coming
    cdef const Element* e = element_of(c, block)
    cdef const Conserved* q = block_state(c, b, c.state)
    cdef ViscousVariables* w = c.scratch.w
    cdef long i
    batch_gradients(c, block)
    for i in range(e.nodes):
        w[i] = viscous_variables(&c.physics.gas, q[i])
    for i in range(2 * c.mesh.dim):
        if not block.sides[i].takes_lifts:
            side_jumps(c, block, e, i, w)
    expect_next_block(c, block, True)
    coming = c.prefetch.block
    e = element_of(c, coming)
    expect(c, <vec*>(c.exchange.viscous_gain + coming.node), VISCOUS_EQUATIONS * e.nodes)
    expect(c, <vec*>(c.exchange.fluxes + VISCOUS_EQUATIONS * <long>coming.sides[0].record),
           VISCOUS_EQUATIONS * 2 * c.mesh.dim * e.face_nodes)


cdef void block_gradients(Context* c, int b, Stress* stress,
                          VelocityGradient* gradient) noexcept nogil:
    """Set a block's stresses or its ∇u, whichever is not NULL."""
    cdef const Block* block = c.mesh.block + b
    prepare_gradients(c, b)
    node_gradients(c, block, block.points, c.mesh.dim, stress, gradient)
