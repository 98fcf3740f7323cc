# Trying a value of γ: whether u + γδ is physical, and what it does to the entropy.

cdef mask trial_state(Context* c, int b, const Conserved* u, const Conserved* delta,
                      vec gamma) noexcept nogil:
    """Put a block's u + γδ into the scratch, limited if need be. Return the limited cells."""
    cdef int i
    for i in range(element_of(c, c.mesh.block + b).nodes):
        c.scratch.trial[i] = axpy(gamma, delta[i], u[i])
    if c.physics.positivity:
        return keep_positive(c, b, c.scratch.trial, all_lanes())
    return ~all_lanes()


cdef void block_remainder(Context* c, int b, const Conserved* u, const Conserved* delta, vec gamma,
                          Remainder* result) noexcept nogil:
    """The sums of a block. Where the limiter acts, B includes its change of η."""
    cdef const Block* block = c.mesh.block + b
    cdef const Element* e = element_of(c, block)
    cdef Remainder sums = empty_remainder()
    cdef Node* nodes = c.scratch.nodes
    cdef Conserved step
    cdef vec mass
    # η has no bound towards a vacuum, so a step that overshoots has a root γ right next to one.
    # No step could follow it.
    cdef real least = 0 if c.physics.positivity else 0.03125
    cdef int i
    for i in range(e.nodes):
        set_node(&c.physics.gas, u[i], nodes + i)
    set_logarithms(nodes)
    set_logarithms_around(nodes + 1, e.nodes - 1, nodes, True)
    for i in range(e.nodes):
        sums.linear += node_mass(c, block, e, i) * entropy_of(
            entropy_variables(&c.physics.gas, nodes + i), delta[i])
    if c.physics.positivity:
        sums.limited = trial_state(c, b, u, delta, gamma)
    if some(sums.limited):
        for i in range(e.nodes):
            mass = node_mass(c, block, e, i)
            step = where(sums.limited, minus(c.scratch.trial[i], u[i]), times(gamma, delta[i]))
            add_remainder(&c.physics.gas, nodes + i, step, mass, least, &sums)
            step = axpy(-gamma, delta[i], step)
            sums.value += choose(sums.limited, mass * entropy_of(
                entropy_variables(&c.physics.gas, nodes + i), step), splat(0))
    else:
        for i in range(e.nodes):
            add_remainder(&c.physics.gas, nodes + i, times(gamma, delta[i]),
                          node_mass(c, block, e, i), least, &sums)
    result[0] = sums


cdef void block_check(Context* c, int b, const Conserved* u, const Conserved* delta, vec gamma,
                      Remainder* result) noexcept nogil:
    """The same for a step with no relaxation, which needs only the flags."""
    cdef mask good = all_lanes()
    cdef int i
    result[0] = empty_remainder()
    result.limited = trial_state(c, b, u, delta, gamma)
    for i in range(element_of(c, c.mesh.block + b).nodes):
        good &= (positive(c.scratch.trial[i].mass)
                 & positive(density_times_pressure(&c.physics.gas, c.scratch.trial[i])))
    result.physical = good


cdef struct TrialSums:
    Sum value
    Sum first
    Sum second
    Sum linear
    # Sums of means over cells, so that a small cell counts as much as a large one.
    Sum defect      # of |r(1)|, the cell's own error in entropy
    Sum change      # of the square of δ

# A trial γ and its sums over this rank.
cdef struct Trial:
    const Conserved* u
    const Conserved* delta
    real gamma
    bint relaxed
    vec* strictness     # the weight of each cell in `defect`; NULL if that is not wanted
    bint limited
    long failed
    TrialSums* sums


cdef void add_defects(Context* c, int b, const Remainder* r, Trial* trial) noexcept nogil:
    """Add the cells that no limiter has changed. r(γ)/γ is nearly linear, which gives r(1)."""
    cdef const Block* block = c.mesh.block + b
    cdef const Element* e = element_of(c, block)
    cdef real gamma = trial.gamma
    cdef vec volume = splat(0), defect = r.linear - c.findings.cell_estimate[b]
    # The two agree unless the limiter acts, which can make B negative.
    cdef vec square = (1 / (gamma * gamma)) * vmax(2 * r.value, r.second)
    cdef mask counted = real_cells(c, b) & ~r.limited & ~positive(c.findings.limited[b])
    cdef int i
    for i in range(e.nodes):
        volume += node_mass(c, block, e, i)
    defect += (1 / gamma) * r.value + (1 - gamma) / (gamma * gamma) * (r.first - r.value)
    add(&trial.sums.defect, choose(counted, trial.strictness[b] * vabs(defect) / volume, splat(0)))
    add(&trial.sums.change, c.mesh.active[b] * square / volume)


cdef void assess_block(Context* c, int b, Trial* trial) noexcept nogil:
    cdef const Conserved* u = block_state(c, b, trial.u)
    cdef const Conserved* delta = trial.delta + c.mesh.block[b].node
    cdef Remainder r
    if trial.relaxed or trial.strictness != NULL:
        block_remainder(c, b, u, delta, splat(trial.gamma), &r)
        add(&trial.sums.value, c.mesh.active[b] * r.value)
        add(&trial.sums.first, c.mesh.active[b] * r.first)
        add(&trial.sums.second, c.mesh.active[b] * r.second)
        add(&trial.sums.linear, c.mesh.active[b] * r.linear)
        if trial.strictness != NULL:
            add_defects(c, b, &r, trial)
    else:
        block_check(c, b, u, delta, splat(trial.gamma), &r)
    trial.limited |= some(r.limited)
    if not every(r.physical):
        note_failure(&trial.failed, b, ~r.physical)
