# One Runge–Kutta stage on one block: the residual, its entropy, and the updates, in one pass.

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


cdef void finish_rates(Context* c, int b, const Element* e) noexcept nogil:
    """Add the source, take ⟨w, f⟩, and turn W J f into f. Padding stands still."""
    cdef const Block* block = c.block + b
    cdef vec production = splat(0), magnitude = splat(0), active = c.active[b]
    cdef Five w, rate
    cdef int i
    if not every(real_cells(c, b)):
        for i in range(e.nodes):
            c.rate[i] = choose5(real_cells(c, b), c.rate[i], zero5())
    if c.source != NULL:
        for i in range(e.nodes):
            rate = times5(node_mass(c, block, e, i), c.source[block.node + i])
            production += dot5(entropy_variables(&c.gas, c.own + i), rate)
            c.rate[i] = plus5(c.rate[i], rate)
        add(c.tallies + SOURCE_ENTROPY, c.weight * active * production)
        production = splat(0)
    for i in range(e.nodes):
        w = entropy_variables(&c.gas, c.own + i)
        rate = c.rate[i]
        w = five(w.mass * rate.mass, triple(w.momentum.x * rate.momentum.x,
                                            w.momentum.y * rate.momentum.y,
                                            w.momentum.z * rate.momentum.z), w.energy * rate.energy)
        production += (w.mass + w.energy) + (w.momentum.x + w.momentum.y + w.momentum.z)
        magnitude += (vabs(w.mass) + vabs(w.energy)
                      + (vabs(w.momentum.x) + vabs(w.momentum.y) + vabs(w.momentum.z)))
        c.rate[i] = times5(active / node_mass(c, block, e, i), rate)
    production *= c.weight * active
    add(c.tallies + ESTIMATE, production)
    add(c.tallies + MAGNITUDE, vabs(c.weight * active) * magnitude)
    if c.local:
        c.cell_estimate[b] += production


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
    else:
        combine(update, f, first, count, update.terms)


cdef void expect_stage(Context* c, const Block* block, const Stage* stage) noexcept nogil:
    """Name the memory that the rest of this block and the start of the next will touch."""
    cdef const Update* update
    cdef long first = 5 * <long>block.node, count = 5 * c.elements[block.points].nodes
    cdef int i, j
    expect_next_block(c, block, c.dim * c.elements[block.points].face_nodes)
    if c.viscous:
        expect(c, <vec*>(c.viscous_rate + block.node), 4 * c.elements[block.points].nodes)
    for i in range(stage.count):
        update = &stage.updates[i]
        expect(c, update.target + first, count)
        for j in range(update.terms):
            expect(c, update.sources[j] + first, count)
    if stage.trial != NULL:
        expect(c, <vec*>stage.trial.u + first, count)


cdef void block_stage(Context* c, int b, const Stage* stage) noexcept nogil:
    cdef const Block* block = c.block + b
    cdef const Element* e = c.elements + block.points
    cdef vec spread, blend = splat(0)
    cdef int i
    for i in range(block.first_batch, block.last_batch):
        if c.batch[i].kind == INTERIOR:
            mortar_rates(c, i)
        else:
            boundary_rates(c, i)
    spread = load_block(c, b, e)
    expect_stage(c, block, stage)
    if c.shock_capturing:
        blend = c.active[b] * blending_factor(c, e, spread)
        c.blending[b] = blend
    volume_terms(c, block, e, 1 - blend, every(within_series(spread)))
    if some(less(splat(0), blend)):
        add(c.tallies + INTERFACE_DISSIPATION, c.weight * subcell_volume(c, block, e, blend))
    face_terms(c, b, e)
    finish_rates(c, b, e)
    for i in range(stage.count):
        apply_update(stage.updates + i, <vec*>c.rate, 5 * <long>block.node, 5 * e.nodes)
    for i in range(stage.count):
        if c.positivity and stage.updates[i].is_state:
            note_limited(c, b, keep_positive(c, b, <Five*>stage.updates[i].target + block.node))
    if stage.trial != NULL:
        assess_block(c, b, stage.trial)
