# The extent of each cell's spectrum, from which the automatic step takes its limit.
# rrkfluid/space/spectrum.py has the formulas' constants, and says where they come from.

# The spectrum of one-dimensional advection at one degree, over |k·u| + c|k|.
cdef struct Extent:
    double width
    double height

# What a cell's neighbours and boundaries make of the extents that it would have among its like.
cdef struct Surroundings:
    vec damping[6]      # the fraction that is left of each side's part in the width of convection,
    vec travel[3]       # and of each direction's part in the height
    vec diffusion[6]    # each side's width of diffusion, over ν |k_l|²,
    vec skew            # that of two directions together, over ν |k_l·k_m|,
    vec penalty[6]      # and each side's of the interior penalty, over ν |k_l|

cdef struct Spectrum:
    Extent extents[MAX_POINTS + 1]
    const Surroundings* surroundings    # for each block
    double* widths          # for each block and lane: the largest −Re λ,
    double* heights         # and the largest Im λ
    vec* strictness         # for each block: see `strictness_of`


cdef inline vec sponge_rate(const Context* c, long node) noexcept nogil:
    """The rate at which sponges damp a node, which is an eigenvalue of theirs."""
    cdef const Source* source
    cdef vec rate = splat(0)
    cdef int i
    for i in range(c.forcing.source_count):
        source = c.forcing.sources + i
        if source.function == sponge_source:
            rate += (<const Sponge*>(source.data + node * source.size)).rate
    return rate


cdef inline vec shock_damping(const Context* c, const Sensor* sensor, const Vector* a,
                              long i) noexcept nogil:
    """The artificial viscosity's part of a node's width, as a speed times an area."""
    cdef vec total = splat(0)
    cdef long d
    for d in range(c.mesh.dim):
        total += vsqrt(dot(a[d], a[d])) * soft_min(
            sensor.viscosity * c.scratch.compression[i].jumps[d], sensor.fastest)
    return 3 * total


# What a cell's shape brings to the extents at a node, over `scale`.
cdef struct Shape:
    vec scale           # k_l/a_l = p(p + 1)/(2J)
    vec damping[3]      # that of the nearer side in each direction
    vec sound_width     # for a unit speed of sound
    vec sound_height
    vec diffusion       # the width for a unit diffusivity,
    vec eddy_diffusion  # and for the subgrid model's, which has no penalty


cdef inline vec longest_sum(const Vector* a, const vec* fractions, int dim) noexcept nogil:
    """The square of the longest of the sums ±f_0 a_0 ± f_1 a_1 ± f_2 a_2, or more."""
    cdef vec total = splat(0)
    cdef int d, m
    for d in range(dim):
        for m in range(d + 1):
            total += (1 + (m < d)) * fractions[d] * fractions[m] * vabs(dot(a[d], a[m]))
    return total


cdef void set_shape(const Context* c, const Block* block, const Surroundings* around, int node,
                    real x, Shape* shape) noexcept nogil:
    cdef const Element* e = element_of(c, block)
    cdef long place = block.metric + block.curved * node
    cdef const Vector* a = c.mesh.metrics + 3 * place
    cdef vec scale = splat(0.5 * e.points * (e.points - 1)) / c.mesh.jacobian[place], length
    cdef vec damped = splat(1e-300), travelled = splat(0), squares = splat(0), diffusion = splat(0)
    cdef int d, m, side
    for d in range(c.mesh.dim):
        side = 2 * d + (2 * (node // e.steps[d] % e.points) >= e.points)
        shape.damping[d], length = around.damping[side], vsqrt(dot(a[d], a[d]))
        damped += around.damping[side] * length
        travelled += around.travel[d] * length
        squares += length * length
        diffusion += (around.diffusion[side] * scale * length + around.penalty[side]) * length
        for m in range(d):
            diffusion += around.skew * scale * vabs(dot(a[d], a[m]))
    shape.scale, shape.diffusion, shape.eddy_diffusion = scale, diffusion, scale * squares
    # Sound adds up as a vector. The damping of a corner's modes adds up by directions.
    shape.sound_width = damped - (1 - x) * longest_sum(a, shape.damping, c.mesh.dim) / damped
    shape.sound_height = 0.85 * vsqrt(longest_sum(a, around.travel, c.mesh.dim)) + 0.15 * travelled


cdef void block_spectrum(Context* c, int b, const Spectrum* spectrum, vec* most_width,
                         vec* most_height) noexcept nogil:
    """Set the extents from the nodes in the scratch."""
    cdef const Block* block = c.mesh.block + b
    cdef const Element* e = element_of(c, block)
    cdef const Surroundings* around = spectrum.surroundings + b
    cdef const Node* node
    cdef const Vector* a
    cdef real x = spectrum.extents[e.points].width, y = spectrum.extents[e.points].height
    cdef vec widest = splat(0), highest = splat(0), mean = splat(0), convective = splat(0)
    cdef vec sound, flow, width, height, viscous
    cdef int i, d
    cdef Shape shape
    cdef Sensor sensor
    sensor.shock = splat(0)
    if c.physics.shock_capturing:
        sensor = sense_shocks(c, block, e, spread_of(c.scratch.nodes, e.nodes, False))
    for i in range(e.nodes):
        if block.curved or i % e.points == 0 or i % e.points == (e.points + 1) // 2:
            set_shape(c, block, around, i, x, &shape)
        node, a = c.scratch.nodes + i, c.mesh.metrics + 3 * <long>(block.metric + block.curved * i)
        sound = sound_speed(&c.physics.gas, node)
        width, height = sound * shape.sound_width, sound * shape.sound_height
        for d in range(c.mesh.dim):
            flow = vabs(dot(a[d], node.velocity))
            width += x * shape.damping[d] * flow
            height += around.travel[d] * flow
        height *= y * shape.scale
        highest, mean = vmax(highest, height), mean + e.weights[i] * height
        convective = vmax(convective, shape.scale * width)
        if some(positive(sensor.shock)):
            width += shock_damping(c, &sensor, a, i)
        if c.physics.viscous:
            viscous = diffusivity(&c.physics.gas, node) * shape.diffusion
            if c.physics.subgrid_rate != NULL:
                viscous += eddy_diffusivity(c, block, i) * shape.eddy_diffusion
            width += viscous - min(1.1 - x, 0.3) * vmin(width, viscous)
        widest = vmax(widest, shape.scale * width + sponge_rate(c, block.node + i))
    if block.curved:    # a wave travels through the whole cell, while damping acts at a node
        highest = vmax(0.85 * highest, 0.4 * highest + ratio(0.6, 1 << c.mesh.dim) * mean)
    highest = vmax(highest, 0.47 * convective)
    most_width[0], most_height[0] = vmax(most_width[0], widest), vmax(most_height[0], highest)
    for i in range(LANES):
        spectrum.widths[b * LANES + i] = <double>lane(widest, i)
        spectrum.heights[b * LANES + i] = <double>lane(highest, i)
