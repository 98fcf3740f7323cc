# Shock capturing where the gas is compressed: an artificial viscosity along each line of a cell's
# nodes. It conserves within the cell, and takes entropy at any positive state.

cdef vec line_viscosity(Context* c, const Block* block, const Element* e, const Sensor* sensor,
                        long direction, long first, real weight) noexcept nogil:
    """Add the terms of one line of this weight, and return the entropy that they take.

    Each node has a viscous pressure, whose force is its weak derivative and whose work heats that
    node alone. Neighbouring nodes also exchange q and heat.
    """
    cdef const Gas* gas = &c.physics.gas
    cdef const Node* nodes = c.scratch.nodes + first
    cdef const Compression* at = c.scratch.compression + first
    cdef const Node* node
    cdef Gain* gain = c.scratch.gain + first
    cdef Vector forces[MAX_POINTS]
    cdef vec areas[MAX_POINTS]
    cdef vec jumps[MAX_POINTS]
    cdef Vector metric, force
    cdef Flux f
    cdef vec dissipated = splat(0), slope, stress
    cdef long n = e.points, step = e.steps[direction], i, k
    for i in range(n):
        node = nodes + i * step
        metric = c.mesh.metrics[3 * (block.metric + block.curved * (first + i * step)) + direction]
        areas[i], slope = vsqrt(dot(metric, metric)), dot(metric, at[i * step].slopes[direction])
        jumps[i] = sensor.viscosity * at[i * step].jumps[direction]
        stress = (shock_impedance(node.density, sensor.least_density, jumps[i], sensor.fastest)
                  * (weight * e.pressure_weights[i]) * slope / areas[i])
        forces[i] = times(stress, metric)
        gain[i * step].flux.energy += stress * slope
        dissipated += stress * slope * node.beta
    for k in range(n):
        force = zero_vector()
        for i in range(n):
            force = axpy(splat(e.derivative[i * n + k]), forces[i], force)
        gain[k * step].flux = minus(gain[k * step].flux,
                                    flux(splat(0), force, dot(force, nodes[k * step].velocity)))
    for i in range(n - 1):
        node = nodes + i * step
        f = times(0.5 * weight * (areas[i] + areas[i + 1]), shock_diffusion(
            gas, node, node + step, 0.5 * e.gap_weights[i] * (jumps[i] + jumps[i + 1]),
            0.5 * (at[i * step].aligned[direction] + at[(i + 1) * step].aligned[direction]),
            sensor.fastest))
        dissipated -= entropy_of(entropy_jump(gas, node, node + step), f)
        gain[i * step].flux = minus(gain[i * step].flux, f)
        gain[(i + 1) * step].flux = plus(gain[(i + 1) * step].flux, f)
    return dissipated


cdef vec shock_viscosity(Context* c, const Block* block, const Element* e,
                         const Sensor* sensor) noexcept nogil:
    """Add the terms of every line, and return the entropy that they take."""
    cdef vec dissipated = splat(0)
    cdef long direction, line
    for direction in range(c.mesh.dim):
        for line in range(e.face_nodes):
            dissipated += line_viscosity(c, block, e, sensor, direction,
                                         nodes_on(e, 2 * direction)[line], e.face_weights[line])
    return dissipated
