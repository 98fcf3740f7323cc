# The fused stage: a block's right-hand side, its entropy and the updates of a Runge–Kutta stage,
# in one pass while the block is in cache. It is a fast path of the terms in scheme/terms.pxi.

cdef enum:
    MAX_UPDATES = 8
    MAX_TERMS = 32

# target ← slope · f + Σ coefficient · source
cdef struct Update:
    vec* target
    real slope
    bint is_state
    int terms
    real coefficients[MAX_TERMS]
    const vec* sources[MAX_TERMS]

cdef struct Stage:
    int count
    Update updates[MAX_UPDATES]
    Trial* trial    # or NULL
    const Multirate* multirate  # or NULL


cdef void finish_rates(Context* c, int b, const Element* e) noexcept nogil:
    """Take ⟨w, W J f⟩, and turn the gains into f = dq/dt, which is zero in lanes that are idle."""
    cdef const Block* block = c.mesh.block + b
    cdef Gain* gain = c.scratch.gain
    cdef mask wanted = real_cells(c, b) & evaluated_cells(c, b)
    cdef vec production = splat(0), magnitude = splat(0), mass, x, y, z, energy
    cdef bint weighted = c.weight != 0
    cdef EntropyVariables w
    cdef Flux f
    cdef int i
    if not every(wanted):
        for i in range(e.nodes):
            gain[i].flux = where(wanted, gain[i].flux, zero_flux())
    for i in range(e.nodes):
        f = gain[i].flux
        gain[i].flux = times(splat(1) / node_mass(c, block, e, i), f)
        if not weighted:
            continue
        w = entropy_variables(&c.physics.gas, c.scratch.nodes + i)
        mass, energy = w.mass * f.mass, w.energy * f.energy
        x, y = w.momentum.x * f.momentum.x, w.momentum.y * f.momentum.y
        z = w.momentum.z * f.momentum.z
        production += (mass + energy) + (x + y + z)
        magnitude += vabs(mass) + vabs(energy) + (vabs(x) + vabs(y) + vabs(z))
    add(&c.findings.balance.estimate, c.weight * production)
    add(&c.findings.balance.magnitude, vabs(splat(c.weight)) * magnitude)
    if c.findings.cell_estimate != NULL:
        c.findings.cell_estimate[b] += c.weight * production


cdef inline void combine(const Update* update, const vec* f, long first, long count,
                         int terms) noexcept nogil:
    cdef vec* target = update.target + first
    cdef const vec* sources[MAX_TERMS]
    cdef real coefficients[MAX_TERMS]
    cdef real slope = update.slope
    cdef vec total
    cdef long i, j
    for j in range(terms):
        sources[j], coefficients[j] = update.sources[j] + first, update.coefficients[j]
    for i in range(count):
        total = slope * f[i]
        for j in range(terms):
            total += coefficients[j] * sources[j][i]
        target[i] = total


cdef void apply_update(const Update* update, const vec* f, long first, long count) noexcept nogil:
    if update.terms == 0:
        combine(update, f, first, count, 0)
    elif update.terms == 1:
        combine(update, f, first, count, 1)
    elif update.terms == 2:
        combine(update, f, first, count, 2)
    elif update.terms == 3:
        combine(update, f, first, count, 3)
    else:
        combine(update, f, first, count, update.terms)


cdef void expect_stage(Context* c, const Block* block, const Stage* stage) noexcept nogil:
    """Name the memory that the rest of this block and the start of the next will touch."""
    cdef const Element* e = element_of(c, block)
    cdef const Update* update
    cdef long first = EQUATIONS * <long>block.node, count = EQUATIONS * e.nodes
    cdef int i, j
    expect_next_block(c, block, False)
    if c.physics.viscous:
        expect(c, <vec*>(c.exchange.viscous_gain + block.node), VISCOUS_EQUATIONS * e.nodes)
    for i in range(stage.count):
        update = &stage.updates[i]
        expect(c, update.target + first, count)
        for j in range(update.terms):
            expect(c, update.sources[j] + first, count)
    if stage.trial != NULL:
        expect(c, <vec*>stage.trial.u + first, count)
    if stage.multirate != NULL:
        expect(c, stage.multirate.u + first, count)
        expect(c, stage.multirate.last + first, count)
        expect(c, stage.multirate.states[~stage.multirate.stage & 1] + first, count)


cdef void update_block(Context* c, int b, const Element* e, const Stage* stage) noexcept nogil:
    """Apply the stage's updates with the rates in the scratch."""
    cdef long node = c.mesh.block[b].node
    cdef int i
    for i in range(stage.count):
        apply_update(stage.updates + i, <vec*>c.scratch.gain, EQUATIONS * node, EQUATIONS * e.nodes)
    if stage.multirate != NULL:
        advance_recurrence(c, b, stage.multirate, <vec*>c.scratch.gain)
    for i in range(stage.count):
        if c.physics.positivity and stage.updates[i].is_state:
            note_limited(c, b, keep_positive(c, b, <Conserved*>stage.updates[i].target + node,
                                             all_lanes()))


cdef void block_stage(Context* c, int b, const Stage* stage) noexcept nogil:
    cdef const Block* block = c.mesh.block + b
    cdef const Element* e = element_of(c, block)
    compute_batches(c, block)
    if block.level < c.least_level:
        return
    cdef vec spread = load_block(c, b, e)
    expect_stage(c, block, stage)
    add_volume_term(c, b, e, spread)
    add_viscous_term(c, b, e)
    add_surface_term(c, b, e)
    add_source_term(c, b, e)
    finish_rates(c, b, e)
    update_block(c, b, e, stage)
    if stage.trial != NULL:
        assess_block(c, b, stage.trial)
