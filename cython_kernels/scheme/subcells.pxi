# Shock capturing at a jump without compression: Rusanov's flux blended in between a cell's nodes.

cdef vec subcell_volume(Context* c, const Block* block, const Element* e, vec alpha) noexcept nogil:
    """Add α times the finite-volume term between nodes, and return the entropy that it takes.

    Nodes i and i + 1 of a line get the area vector Σ_{m≤i<k} (Q − Qᵀ)_mk (a_m + a_k)/2. Its
    differences are those of the high-order term, so that any blend keeps uniform flow.
    """
    cdef const Gas* gas = &c.physics.gas
    cdef const Vector* metric
    cdef const Node* node
    cdef Gain* gain
    cdef Vector normal, scaled
    cdef Flux f
    cdef vec dissipated = splat(0)
    cdef long n = e.points, direction, step, line, first, i, k
    for direction in range(c.mesh.dim):
        for line in range(e.face_nodes):
            first, step = nodes_on(e, 2 * direction)[line], e.steps[direction]
            metric = c.mesh.metrics + 3 * (block.metric + block.curved * first) + direction
            node, gain = c.scratch.nodes + first, c.scratch.gain + first
            normal = metric[0]
            for i in range(n - 1):
                if block.curved:
                    if i == 0:
                        normal = zero_vector()
                    for k in range(n):
                        normal = axpy(splat(0.5 * e.skew[i * n + k]),
                                      plus(metric[3 * i * step], metric[3 * k * step]), normal)
                scaled = times(alpha * e.face_weights[line], normal)
                f = rusanov_flux(gas, node, node + step, scaled, vsqrt(dot(scaled, scaled)))
                dissipated += entropy_taken(gas, node, node + step, scaled, f)
                gain.flux = minus(gain.flux, f)
                gain[step].flux = plus(gain[step].flux, f)
                node += step
                gain += step
    return dissipated
