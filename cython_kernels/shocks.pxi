# Shock capturing: a first-order flux that dissipates entropy at any jump, blended in between the
# nodes of a troubled cell and across a face with a large jump.

cdef inline Five euler_flux(const Node* node, Five q, Triple n) noexcept nogil:
    cdef vec speed = dot(node.velocity, n)
    return five(q.mass * speed, axpy(speed, q.momentum, times(node.pressure, n)),
                (q.energy + node.pressure) * speed)


cdef inline vec entropy_taken(const Gas* gas, const Node* a, const Node* b, Triple n,
                              Five flux) noexcept nogil:
    """Δψ·n − Δw·f, which a flux from a to b takes from η."""
    return (b.density * dot(b.velocity, n) - a.density * dot(a.velocity, n)
            - dot5(minus5(entropy_variables(gas, b), entropy_variables(gas, a)), flux))


cdef Five rusanov_flux(const Gas* gas, const Node* a, const Node* b, Triple n,
                       vec area) noexcept nogil:
    """Rusanov's flux through n, of length `area`. It keeps cell means positive.

    The usual wave speed does not bound that of a strong shock, so it is raised where the flux would
    otherwise produce entropy.
    """
    cdef Five qa = conserved(gas, a), qb = conserved(gas, b)
    cdef Five jump = minus5(qb, qa)
    cdef Five central = times5(splat(0.5), plus5(euler_flux(a, qa, n), euler_flux(b, qb, n)))
    cdef vec speed = 0.5 * vmax(vabs(dot(a.velocity, n)) + area * sound_speed(gas, a),
                                vabs(dot(b.velocity, n)) + area * sound_speed(gas, b))
    cdef vec distance = dot5(minus5(entropy_variables(gas, b), entropy_variables(gas, a)), jump)
    # The production is of third order in the jump, so at small jumps only its rounding could win.
    cdef mask apart = less(1e-4 * (a.density + b.density), distance)
    speed = choose(apart, vmax(speed, -entropy_taken(gas, a, b, n, central) / distance), speed)
    return axpy5(-speed, jump, central)


cdef inline vec severity(const Gas* gas, const Node* a, const Node* b) noexcept nogil:
    """The square of a jump in the norm of the entropy, for a unit of mass."""
    cdef vec y = b.log_density - a.log_density, z = b.log_beta - a.log_beta
    cdef Triple slip = minus(b.velocity, a.velocity)
    return y * y + gas.heat_capacity * z * z + vmax(a.beta, b.beta) * dot(slip, slip)


cdef inline vec robust_share(vec jump) noexcept nogil:
    """Rusanov's share of a face flux: 0 up to a severity of 1/8, and 1 from 5/8 on.

    The other dissipation is linear in the jump of w, which has no bound next to a vacuum.
    """
    return vmin(vmax(2 * jump - 0.25, splat(0)), splat(1))


cdef Five guarded_flux(const Gas* gas, const Node* a, const Node* b, Triple normal, vec area,
                       Five flux, vec* dissipated) noexcept nogil:
    """Blend a face flux with Rusanov's. Adds the entropy that the result takes to `dissipated`."""
    cdef vec share = robust_share(severity(gas, a, b))
    cdef Triple n = times(area, normal)
    if some(less(splat(0), share)):
        flux = axpy5(share, rusanov_flux(gas, a, b, n, area), times5(1 - share, flux))
    dissipated[0] += entropy_taken(gas, a, b, n, flux)
    return flux


cdef vec modal_decay(Context* c, const Element* e) noexcept nogil:
    """The share of the energy of ρP in its highest modes, or 1/16 of the next highest's if more.

    After Hennemann, Rueda-Ramírez, Hindenlang and Gassner, J. Comput. Phys. 426 (2021). The second
    term is for a jump so placed that the highest modes miss it. At the full weight that they give
    it, it also takes the curvature of a resolved flow for a shock.
    """
    cdef vec* values = c.work
    cdef vec* modes = c.work + e.nodes
    cdef vec shells[MAX_POINTS]
    cdef vec total
    cdef long n = e.points, direction, step, line, offset, first, i, j, k, m
    for i in range(e.nodes):
        values[i] = c.own[i].density * c.own[i].pressure
    for direction in range(c.dim):
        step = e.steps[direction]
        for line in range(e.nodes // (n * step)):
            for offset in range(step):
                first = line * n * step + offset
                for i in range(n):
                    total = splat(0)
                    for m in range(n):
                        total += e.modal[i * n + m] * values[first + m * step]
                    modes[first + i * step] = total
        values, modes = modes, values
    for i in range(n):
        shells[i] = splat(0)
    for k in range(e.count_b):
        for j in range(e.count_a):
            for i in range(n):
                shells[max(i, j, k)] += values[0] * values[0]
                values += 1
    total = splat(0)
    for i in range(n - 1):
        total += shells[i]
    if n == 2:
        return shells[1] / (total + shells[1])
    return vmax(shells[n - 1] / (total + shells[n - 1]), 0.0625 * shells[n - 2] / total)


cdef vec blending_factor(Context* c, const Element* e, vec spread) noexcept nogil:
    """α for each cell, given the range of its ln ρ and ln β.

    It rises smoothly from 0 at a quarter of the threshold to 1/2 at 7/4 of it. More than 1/2 smears
    shocks, and makes α so steep a function of the state that it limits the time step.
    """
    cdef vec excess
    # ρP stays within 1.5 · spread of its middle, which bounds the energy of all modes but the mean.
    if every(less(3 * spread * spread, splat(0.25 * e.threshold))):
        return splat(0)
    excess = (modal_decay(c, e) - 0.25 * e.threshold) * ratio(1, 1.5 * e.threshold)
    excess = vmin(vmax(excess, splat(0)), splat(1))
    return 0.5 * excess * excess * (3 - 2 * excess)


cdef vec subcell_volume(Context* c, const Block* block, const Element* e, vec share) noexcept nogil:
    """Add `share` of the finite-volume term between nodes, and return the entropy that it takes.

    Nodes i and i + 1 of a line get the area vector Σ_{m≤i<k} (Q − Qᵀ)_mk (a_m + a_k)/2. Its
    differences are those of the high-order term, so that any blend keeps uniform flow.
    """
    cdef const Triple* metric
    cdef const Node* node
    cdef Five* rate
    cdef Trace lines
    cdef Triple normal, scaled
    cdef Five flux
    cdef vec dissipated = splat(0)
    cdef long n = e.points, direction, step, a, b, first, i, k
    for direction in range(c.dim):
        lines = side_trace(e, 2 * direction)
        step = e.steps[direction]
        for b in range(e.count_b):
            for a in range(e.count_a):
                first = a * lines.step_a + b * lines.step_b
                metric = c.metrics + 3 * (block.metric + block.curved * first) + direction
                node, rate = c.own + first, c.rate + first
                normal = metric[0]
                for i in range(n - 1):
                    if block.curved:
                        if i == 0:
                            normal = triple(splat(0), splat(0), splat(0))
                        for k in range(n):
                            normal = axpy(splat(0.5 * e.skew[i * n + k]),
                                          plus(metric[3 * i * step], metric[3 * k * step]), normal)
                    scaled = times(share * e.face_weights[b * e.count_a + a], normal)
                    flux = rusanov_flux(&c.gas, node, node + step, scaled,
                                        vsqrt(dot(scaled, scaled)))
                    dissipated += entropy_taken(&c.gas, node, node + step, scaled, flux)
                    rate[0] = minus5(rate[0], flux)
                    rate[step] = plus5(rate[step], flux)
                    node += step
                    rate += step
    return dissipated
