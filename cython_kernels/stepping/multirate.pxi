# Paired Runge–Kutta methods: each cell has a level, and evaluates only that level's stages.
#
# With x = y − u, a cell's next stage is x' = μ x + ν x_before + τ Δt f, and the last one collects
# β Δt f. The coefficients differ from lane to lane, and τ = β = 0 in a stage that a level skips.
# A block whose cells all skip a stage is left out of the sweep. It catches up, by μ and ν alone,
# once its own cells or their neighbours need its state again.

cdef enum:
    MAX_LEVELS = 8
    MAX_STAGES = 32

cdef struct Coefficients:   # by level
    real mu[MAX_LEVELS]
    real nu[MAX_LEVELS]
    real tau[MAX_LEVELS]
    real beta[MAX_LEVELS]

cdef struct Multirate:
    Coefficients stages[MAX_STAGES]
    int count           # of stages
    int* reached        # for each block: the stage whose state it holds, with the one before
    vec* u
    vec* states[2]      # of the even stages and of the odd ones
    vec* last           # the last stage's state
    real dt
    int stage


cdef inline vec by_lane(const Context* c, int b, const real* values) noexcept nogil:
    cdef real* at[LANES]
    cdef int i
    for i in range(LANES):
        at[i] = <real*>values + <int>lane(c.mesh.levels[b].own, i)
    return gather(at, 0)


cdef void advance_recurrence(Context* c, int b, const Multirate* m, const vec* f) noexcept nogil:
    """Write a block's next state over the one before, and add to the last stage."""
    cdef const Block* block = c.mesh.block + b
    cdef const Coefficients* now = m.stages + m.stage
    cdef long first = EQUATIONS * <long>block.node, count = EQUATIONS * element_of(c, block).nodes
    cdef vec* u = m.u + first
    cdef const vec* y = <const vec*>c.state + first
    cdef vec* coming = m.states[(m.stage + 1) & 1] + first
    cdef const vec* before = coming if m.stage > 1 else u
    cdef vec* last = m.last + first
    cdef const vec* so_far = last if m.stage > 0 else u
    cdef vec mu = by_lane(c, b, now.mu), nu = by_lane(c, b, now.nu)
    cdef vec tau = m.dt * by_lane(c, b, now.tau), beta = m.dt * by_lane(c, b, now.beta)
    cdef long i
    for i in range(count):
        last[i] = so_far[i] + beta * f[i]
    if m.stage < m.count - 2:
        for i in range(count):
            coming[i] = u[i] + (mu * (y[i] - u[i]) + nu * (before[i] - u[i]) + tau * f[i])
    m.reached[b] = m.stage + 1


cdef void catch_up(Context* c, int b, const Multirate* m) noexcept nogil:
    """Carry a block's two states over the stages that it has skipped."""
    cdef const Block* block = c.mesh.block + b
    cdef long first = EQUATIONS * <long>block.node, i
    cdef const vec* u = m.u + first
    cdef const vec* old = m.states[m.reached[b] & 1] + first
    cdef const vec* older = m.states[~m.reached[b] & 1] + first
    cdef vec* now = m.states[m.stage & 1] + first
    cdef vec* before = m.states[~m.stage & 1] + first
    # x = p x_old + q x_older, and x_before = r x_old + s x_older.
    cdef vec p = splat(1), q = splat(0), r = splat(0), s = splat(1), mu, nu, x, x_older
    for i in range(m.reached[b], m.stage):
        mu, nu = by_lane(c, b, m.stages[i].mu), by_lane(c, b, m.stages[i].nu)
        p, q, r, s = mu * p + nu * r, mu * q + nu * s, p, q
    for i in range(EQUATIONS * element_of(c, block).nodes):
        x, x_older = old[i] - u[i], older[i] - u[i]
        now[i], before[i] = u[i] + (p * x + q * x_older), u[i] + (r * x + s * x_older)
    m.reached[b] = m.stage


cdef void prepare_state(Context* c, int b, const Multirate* m) noexcept nogil:
    """Bring a block's state up to the stage at hand, if that is needed.

    The limiter sees only the cells that are needed, so that it does not matter which share a block.
    """
    cdef const Block* block = c.mesh.block + b
    if block.state_level < c.least_level:
        return
    if m.reached[b] < m.stage < m.count - 1:
        catch_up(c, b, m)
    if c.physics.positivity:
        note_limited(c, b, keep_positive(c, b, <Conserved*>c.state + block.node,
                                         takes_part(c, c.mesh.levels[b].state)))
