# The terms of W J dq/dt on one block. Each adds to the gains that `load_block` has cleared.

cdef inline void compute_batches(Context* c, const Block* block) noexcept nogil:
    """Compute the mortars and boundaries that are due, for `add_surface_term`."""
    cdef int i
    for i in range(block.first_batch, block.last_batch):
        if c.mesh.batch[i].level < c.least_level:
            continue
        if c.mesh.batch[i].boundary < 0:
            mortar_gains(c, i)
        else:
            boundary_gains(c, i)


cdef void add_volume_term(Context* c, int b, const Element* e, vec spread) noexcept nogil:
    """Flux differencing, and the terms that capture shocks. It must be the first term."""
    cdef const Block* block = c.mesh.block + b
    cdef Sum* dissipation = &c.findings.balance.interface_dissipation
    cdef vec active = c.mesh.active[b]
    cdef Sensor sensor
    sensor.blending = sensor.shock = splat(0)
    if c.physics.shock_capturing:
        sensor = sense_shocks(c, block, e, spread)
        c.findings.blending[b] = active * (sensor.blending + 0.5 * sensor.shock)
    flux_differencing(c, block, e, 1 - sensor.blending, every(within_series(spread)))
    if some(positive(sensor.blending)):
        add_weighted(c, dissipation, active * subcell_volume(c, block, e, sensor.blending))
    if some(positive(sensor.shock)):
        add_weighted(c, dissipation, active * shock_viscosity(c, block, e, &sensor))


cdef inline void add_viscous_term(Context* c, int b, const Element* e) noexcept nogil:
    """The divergence that the sweep of gradients has left."""
    cdef const ViscousFlux* viscous = c.exchange.viscous_gain + c.mesh.block[b].node
    cdef Gain* gain = c.scratch.gain
    cdef long i
    if c.physics.viscous:
        for i in range(e.nodes):
            gain[i].flux = add_viscous(splat(1), viscous[i], gain[i].flux)


cdef void add_surface_term(Context* c, int b, const Element* e) noexcept nogil:
    """The fluxes through all sides. Blocks must come in their order of execution."""
    cdef const Side* side
    cdef FaceScratch* outer = c.scratch.faces
    cdef int s
    for s in range(2 * c.mesh.dim):
        side = c.mesh.block[b].sides + s
        if side.mode == COMPUTED or side.mode == FROM_NEIGHBOURS and side.level < c.least_level:
            compute_side(c, b, e, s, outer)
            if side.has_target:
                pass_to_neighbours(c, &side.target, e, outer.fluxes)
            add_side(c, side, e, s, COMPUTED, outer.fluxes)
        elif side.mode == FROM_NEIGHBOURS:
            add_side(c, side, e, s, FROM_NEIGHBOURS, NULL)
        else:
            add_side(c, side, e, s, FROM_BATCH, NULL)


cdef void add_source_term(Context* c, int b, const Element* e) noexcept nogil:
    cdef const Block* block = c.mesh.block + b
    cdef const Gas* gas = &c.physics.gas
    cdef const Source* source
    cdef const Node* node
    cdef vec entropy
    cdef Flux term
    cdef long i, k
    for k in range(c.forcing.source_count):
        source, entropy = c.forcing.sources + k, splat(0)
        for i in range(e.nodes):
            node = c.scratch.nodes + i
            term = times(node_mass(c, block, e, i),
                         source.function(gas, node, source.data + source.size * (block.node + i)))
            entropy += entropy_of(entropy_variables(gas, node), term)
            c.scratch.gain[i].flux = plus(c.scratch.gain[i].flux, term)
        add_weighted(c, &c.findings.balance.source_entropy, c.mesh.active[b] * entropy)


cpdef enum Term:
    VOLUME
    VISCOUS
    SURFACE
    SOURCE


cdef void add_term_alone(Context* c, int b, Term term, Flux* rates) noexcept nogil:
    """Add one term of dq/dt to a whole field, as the plain right-hand side does."""
    cdef const Block* block = c.mesh.block + b
    cdef const Element* e = element_of(c, block)
    cdef vec spread = load_block(c, b, e)
    cdef long i
    if term == VOLUME:
        add_volume_term(c, b, e, spread)
    elif term == VISCOUS:
        add_viscous_term(c, b, e)
    elif term == SURFACE:
        compute_batches(c, block)
        add_surface_term(c, b, e)
    else:
        add_source_term(c, b, e)
    rates += block.node
    for i in range(e.nodes):
        rates[i] = where(real_cells(c, b), axpy(splat(1) / node_mass(c, block, e, i),
                                                c.scratch.gain[i].flux, rates[i]), zero_flux())
