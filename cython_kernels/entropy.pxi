# The remainder B(γ) = η(u + γδ) − η(u) − γ⟨w(u), δ⟩, free of cancellation, and its derivatives.

# Sums over one block, for each of its cells.
cdef struct Remainder:
    vec value       # B
    vec first       # γ B'
    vec second      # γ² B''
    vec linear      # ⟨w(u), δ⟩
    mask physical
    mask limited

cdef vec PHI_SERIES[PHI_TERMS]


cdef void prepare_phi() noexcept nogil:
    cdef int i
    for i in range(PHI_TERMS):
        PHI_SERIES[i] = splat(ratio(1 - 2 * (i & 1), i + 2))


cdef inline vec phi(vec x) noexcept nogil:
    """x − ln(1 + x)."""
    cdef mask small = less(vabs(x), splat(0.01))
    cdef vec series = x * x * polynomial(PHI_SERIES, PHI_TERMS, x)
    if every(small):
        return series
    return choose(small, series, x - vlog(1 + x))


cdef inline void add_remainder(const Gas* gas, const Node* node, Five step, vec mass,
                               Remainder* sums) noexcept nogil:
    """Add one node's terms for the increment `step`.

    With x = ρ/ρ' − 1, τ = T'/T − 1 and the change δu of velocity, B is the sum of
    ρ' [φ(x) + φ(τ)/(κ − 1) + β|δu|²/2]. γB' is B plus the same with the two states swapped.
    """
    cdef vec density = node.density + step.mass
    cdef vec volume = splat(1) / density
    cdef Triple relative = axpy(-step.mass, node.velocity, step.momentum)
    cdef Triple change = times(volume, relative)
    cdef vec kinetic = 0.5 * node.beta * dot(change, change)
    cdef vec x = -step.mass * volume
    cdef vec heat = step.energy - 0.5 * dot(node.velocity, plus(step.momentum, relative))
    cdef vec tau = gas.kappa_less_one * (node.beta * volume * heat - kinetic) + x
    cdef vec cooling = splat(1) / (1 + tau)
    cdef vec thermal = phi(x) + gas.heat_capacity * phi(tau)
    cdef vec value = density * (thermal + kinetic)
    cdef vec compression = density * x * x
    cdef vec warming = (tau - gas.kappa_less_one * kinetic) * cooling
    sums.physical &= less(splat(0), density) & less(splat(-1), tau)
    sums.value += mass * value
    sums.first += mass * (value + compression + node.density * (
        (gas.heat_capacity * tau * tau + kinetic) * cooling - thermal))
    sums.second += mass * (compression + node.density * (1 + x) * (
        gas.heat_capacity * warming * warming + 2 * kinetic * cooling))


cdef inline Remainder empty_remainder() noexcept nogil:
    cdef Remainder sums
    sums.value = sums.first = sums.second = sums.linear = splat(0)
    sums.physical = less(splat(0), splat(1))
    sums.limited = ~sums.physical
    return sums


cdef mask trial_state(Context* c, int b, const Five* u, const Five* delta,
                      vec gamma) noexcept nogil:
    """Put a block's u + γδ into c.rate, limited if positivity is on; return the limited cells."""
    cdef int i
    for i in range(c.elements[c.block[b].points].nodes):
        c.rate[i] = axpy5(gamma, delta[i], u[i])
    if c.positivity:
        return keep_positive(c, b, c.rate)
    return less(splat(1), splat(0))


cdef void block_remainder(Context* c, int b, const Five* u, const Five* delta, vec gamma,
                          Remainder* result) noexcept nogil:
    """The sums of a block. Where the limiter acts, B includes its change of η."""
    cdef const Block* block = c.block + b
    cdef const Element* e = c.elements + block.points
    cdef Remainder sums = empty_remainder()
    cdef Node* nodes = c.own
    cdef Five step
    cdef vec mass
    cdef int i
    for i in range(e.nodes):
        set_primitive(&c.gas, u[i], nodes + i)
    set_logarithms(nodes)
    set_logarithms_around(nodes + 1, e.nodes - 1, nodes, True)
    for i in range(e.nodes):
        sums.linear += node_mass(c, block, e, i) * dot5(entropy_variables(&c.gas, nodes + i),
                                                        delta[i])
    if c.positivity:
        sums.limited = trial_state(c, b, u, delta, gamma)
    if some(sums.limited):
        for i in range(e.nodes):
            mass = node_mass(c, block, e, i)
            step = choose5(sums.limited, minus5(c.rate[i], u[i]), times5(gamma, delta[i]))
            add_remainder(&c.gas, nodes + i, step, mass, &sums)
            sums.value += choose(sums.limited, mass * dot5(
                entropy_variables(&c.gas, nodes + i), axpy5(-gamma, delta[i], step)), splat(0))
    else:
        for i in range(e.nodes):
            add_remainder(&c.gas, nodes + i, times5(gamma, delta[i]), node_mass(c, block, e, i),
                          &sums)
    result[0] = sums


cdef void block_check(Context* c, int b, const Five* u, const Five* delta, vec gamma,
                      Remainder* result) noexcept nogil:
    """The same for a step with no relaxation, which needs only the flags."""
    cdef mask good = less(splat(0), splat(1))
    cdef int i
    result[0] = empty_remainder()
    result.limited = trial_state(c, b, u, delta, gamma)
    for i in range(c.elements[c.block[b].points].nodes):
        good &= (less(splat(0), c.rate[i].mass)
                 & less(splat(0), density_times_pressure(&c.gas, c.rate[i])))
    result.physical = good


# A trial γ and its sums over this rank.
cdef struct Trial:
    const Five* u
    const Five* delta
    real gamma
    bint relaxed
    bint limited
    long failed
    Sum* sums       # in the order of Remainder


cdef void assess_block(Context* c, int b, Trial* trial) noexcept nogil:
    cdef long node = c.block[b].node
    cdef Remainder r
    if trial.relaxed:
        block_remainder(c, b, trial.u + node, trial.delta + node, splat(trial.gamma), &r)
        add(trial.sums, c.active[b] * r.value)
        add(trial.sums + 1, c.active[b] * r.first)
        add(trial.sums + 2, c.active[b] * r.second)
        add(trial.sums + 3, c.active[b] * r.linear)
    else:
        block_check(c, b, trial.u + node, trial.delta + node, splat(trial.gamma), &r)
    trial.limited |= some(r.limited)
    if not every(r.physical):
        note_failure(&trial.failed, b, ~r.physical)
