# Which cells hold a shock or another jump. Each cell is judged by its own nodes alone, and without
# a kink, so that Newton's method can follow. docs/shocks.md has the formulas.

cdef struct Sensor:
    vec blending        # α, the fraction of the finite-volume term
    vec shock           # from 0 in a smooth cell to 1 at a shock
    vec viscosity       # the factor of the compressions in the artificial viscosity
    vec fastest         # the largest |u| + c
    vec least_density


cdef vec modal_decay(Context* c, const Element* e) noexcept nogil:
    """The fraction of ρP's energy in its highest modes, or 1/16 of the next highest's if more.

    After Hennemann, Rueda-Ramírez, Hindenlang and Gassner, J. Comput. Phys. 426 (2021). The second
    term is for a jump so placed that the highest modes miss it. At the full weight that they give
    it, it also takes the curvature of a resolved flow for a shock.
    """
    cdef vec* values = c.scratch.modes
    cdef vec* modes = c.scratch.modes + e.nodes
    cdef vec shells[MAX_POINTS]
    cdef vec total
    cdef long n = e.points, direction, step, line, first, i, j, k, m
    for i in range(e.nodes):
        values[i] = c.scratch.nodes[i].density * c.scratch.nodes[i].pressure
    for direction in range(c.mesh.dim):
        step = e.steps[direction]
        for line in range(e.face_nodes):
            first = nodes_on(e, 2 * direction)[line]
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


cdef inline Vector velocity_slope(const Element* e, const Node* node, long direction,
                                  long place) noexcept nogil:
    """∂u/∂ξ at a node of a block, given its place on its line in that direction."""
    cdef Vector slope = zero_vector()
    cdef long k
    for k in range(e.points):
        slope = axpy(splat(e.derivative[place * e.points + k]),
                     minus(node[(k - place) * e.steps[direction]].velocity, node.velocity), slope)
    return slope


cdef void differentiate_velocity(Context* c, const Element* e) noexcept nogil:
    """Set the slopes of the compressions in the scratch."""
    cdef long direction, line, node, i
    for direction in range(c.mesh.dim):
        for line in range(e.face_nodes):
            for i in range(e.points):
                node = nodes_on(e, 2 * direction)[line] + i * e.steps[direction]
                c.scratch.compression[node].slopes[direction] = velocity_slope(
                    e, c.scratch.nodes + node, direction, i)


cdef vec measure_compression(Context* c, const Block* block, const Element* e,
                             Sensor* sensor) noexcept nogil:
    """Return the change of velocity that compresses each cell, over its speed of sound.

    Set the compressions in the scratch, and the sensor's extremes.
    """
    cdef const Node* node
    cdef const Vector* metric
    cdef Compression* at
    cdef VelocityGradient g
    cdef vec squares[3]
    cdef vec total, fraction, sound, change = splat(0), mean_sound = splat(0)
    cdef long i, d
    differentiate_velocity(c, e)
    sensor.fastest, sensor.least_density = splat(0), c.scratch.nodes.density
    for i in range(e.nodes):
        node, at = c.scratch.nodes + i, c.scratch.compression + i
        metric = c.mesh.metrics + 3 * (block.metric + block.curved * i)
        g.u = g.v = g.w = zero_vector()
        total = splat(0)
        for d in range(c.mesh.dim):
            g.u = axpy(at.slopes[d].x, metric[d], g.u)
            g.v = axpy(at.slopes[d].y, metric[d], g.v)
            g.w = axpy(at.slopes[d].z, metric[d], g.w)
            squares[d] = dot(at.slopes[d], at.slopes[d])
            total += squares[d]
        fraction = 2 * compressive_fraction(g)
        for d in range(c.mesh.dim):
            at.jumps[d] = fraction * ratio(1, e.points - 1) * vsqrt(squares[d])
            at.aligned[d] = smooth_step(squares[d] / (total + 1e-300), 0.8, 1)
        sound = sound_speed(&c.physics.gas, node)
        change += e.weights[i] * fraction * vsqrt(total)
        mean_sound += e.weights[i] * sound
        sensor.fastest = vmax(sensor.fastest, sound + vsqrt(dot(node.velocity, node.velocity)))
        sensor.least_density = vmin(sensor.least_density, node.density)
    return change / mean_sound


cdef Sensor sense_shocks(Context* c, const Block* block, const Element* e,
                         vec spread) noexcept nogil:
    """Judge the nodes in the scratch. `spread` is the wider of their ranges of ln ρ and ln β.

    The compressions are set only if `shock` is positive somewhere.
    """
    cdef Sensor sensor
    cdef vec roughness, strength
    sensor.blending = sensor.shock = splat(0)
    sensor.viscosity = sensor.fastest = sensor.least_density = splat(0)
    # ρP stays within 1.5 · spread of its middle, which bounds the energy of all modes but the mean.
    if every(less(3 * spread * spread, splat(0.25 * e.threshold))):
        return sensor
    roughness = modal_decay(c, e) * ratio(1, e.threshold)
    sensor.shock = (smooth_step(3 * spread * spread, e.threshold, 4 * e.threshold)
                    * smooth_step(roughness, 0.0175, 0.1225))
    if some(positive(sensor.shock)):
        strength = measure_compression(c, block, e, &sensor)
        sensor.shock *= smooth_step(strength, 0.02, 0.12)
        # A viscosity that is quadratic in the jump is too little for a weak shock.
        sensor.viscosity = sensor.shock * (1 + splat(0.15) / vmax(strength, splat(0.02)))
    # More than 1/2 makes α so steep a function of the state that it limits the time step.
    sensor.blending = 0.5 * smooth_step(roughness, 0.25, 1.75) * (1 - sensor.shock)
    return sensor
