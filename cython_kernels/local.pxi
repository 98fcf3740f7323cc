# Local relaxation: r_c(γ) = η_c(u + γδ) − η_c(u) − γ e_c ≤ 0 in every cell c.
# After Ranocha, Dalcin and Parsani, Comput. Math. Appl. 80 (2020).

cdef vec entropy_rounding(Context* c, int b) noexcept nogil:
    """The rounding of each cell's η, from the nodes that `block_remainder` left in c.own."""
    cdef const Block* block = c.block + b
    cdef const Element* e = c.elements + block.points
    cdef const Node* node
    cdef vec total = splat(0)
    cdef int i
    for i in range(e.nodes):
        node = c.own + i
        total += node_mass(c, block, e, i) * node.density * (
            1 + vabs(node.log_density) + c.gas.heat_capacity * (1 + vabs(node.log_beta)))
    return EPSILON * total


cdef vec cell_excess(Context* c, int b, const Five* u, const Five* delta, vec gamma,
                     Remainder* r) noexcept nogil:
    """r_c(γ) less its rounding: huge where the state is not physical, and negative in padding."""
    block_remainder(c, b, u, delta, gamma, r)
    return choose(real_cells(c, b), choose(
        r.physical, r.value + gamma * (r.linear - c.cell_estimate[b]) - entropy_rounding(c, b),
        splat(1e300)), splat(-1))


cdef real lower_to_roots(Context* c, int b, const Five* u, const Five* delta, real gamma,
                         real lower, long* doubtful) noexcept nogil:
    """Return the least of γ and the block's roots above `lower`.

    By convexity a cell's inequality holds at every γ below its root. `doubtful` is set where that
    argument fails: a cell has no such root, or the positivity limiter has changed its r.
    """
    cdef Remainder r, at_lower
    cdef vec high = splat(gamma), low = splat(lower), guess = high
    cdef vec excess = cell_excess(c, b, u, delta, high, &r)
    cdef vec newton, rounding, margin
    cdef mask searching = less(splat(0), excess), hopeless, above
    cdef int _
    doubtful[0] |= some(r.limited)
    if not some(searching):
        return gamma
    hopeless = searching & less(splat(0), cell_excess(c, b, u, delta, low, &at_lower))
    doubtful[0] |= some(hopeless | at_lower.limited)
    searching &= ~hopeless
    low = choose(searching, low, high)
    rounding = entropy_rounding(c, b)
    for _ in range(200):
        above = less(splat(0), excess)
        high = choose(searching & above, guess, high)
        low = choose(searching & ~above, guess, low)
        # Where B is not far above the rounding of η, that alone would leave the root so loose that
        # it depended on the order of the cells, and so on the number of ranks.
        margin = vmin(rounding, 1e-10 * vabs(r.value))
        searching &= (above | less(excess, -2 * margin)) & less(8 * EPSILON * high, high - low)
        if not some(searching):
            break
        # Newton's step on excess/γ, which is nearly linear, aimed inside the accepted band.
        newton = guess * (1 - (excess + margin) / (r.first - r.value + rounding))
        guess = choose(r.physical & less(low, newton) & less(newton, high), newton,
                       0.5 * (low + high))
        excess = cell_excess(c, b, u, delta, guess, &r)
        doubtful[0] |= some(r.limited)
    return -largest(-low)


cdef vec entropy_above_mean(Context* c, int b, const Five* q, Five mean) noexcept nogil:
    """η_c(q) less that of the cell's mean state: the most that scaling can remove."""
    cdef const Block* block = c.block + b
    cdef const Element* e = c.elements + block.points
    cdef Remainder sums = empty_remainder()
    cdef Node node
    cdef int i
    set_primitive(&c.gas, mean, &node)
    for i in range(e.nodes):
        add_remainder(&c.gas, &node, minus5(q[i], mean), node_mass(c, block, e, i), &sums)
    return sums.value


cdef mask beyond_repair(Context* c, int b, const Five* u, const Five* delta,
                        real gamma) noexcept nogil:
    """The cells whose excess at γ is more than scaling towards the mean can remove."""
    cdef Remainder r
    cdef vec excess = cell_excess(c, b, u, delta, splat(gamma), &r)
    if not some(less(splat(0), excess)):
        return less(splat(1), splat(0))
    trial_state(c, b, u, delta, splat(gamma))
    return ~r.physical | less(
        entropy_above_mean(c, b, c.rate, cell_mean(c, c.block + b, c.rate)), excess)


cdef void remove_excess(Context* c, int b, Five* q, vec excess) noexcept nogil:
    """Lower each cell's η by its excess. By convexity, the factor θ removes 1 − θ of the gap."""
    cdef mask needed = less(splat(0), excess)
    cdef Five mean
    if some(needed):
        mean = cell_mean(c, c.block + b, q)
        scale_to_mean(q, c.elements[c.block[b].points].nodes, mean, choose(
            needed, vmax(splat(0), 1 - excess / entropy_above_mean(c, b, q, mean)), splat(1)))
        note_limited(c, b, needed)
