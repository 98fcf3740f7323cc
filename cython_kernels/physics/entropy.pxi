# How the entropy changes along a step δ, free of cancellation: the remainder
# B(γ) = η(u + γδ) − η(u) − γ⟨w(u), δ⟩, and its derivatives.

# Sums over the nodes of a cell.
cdef struct Remainder:
    vec value       # B
    vec first       # γ B'
    vec second      # γ² B''
    vec linear      # ⟨w(u), δ⟩
    mask physical
    mask limited

cdef vec PHI_SERIES[PHI_TERMS]      # of φ(x)/x²
for _term in range(PHI_TERMS):
    PHI_SERIES[_term] = splat(ratio(1 - 2 * (_term & 1), _term + 2))


cdef inline vec phi(vec x) noexcept nogil:
    """x − ln(1 + x)."""
    cdef mask small = less(vabs(x), splat(0.01))
    cdef vec series = x * x * polynomial(PHI_SERIES, PHI_TERMS, x)
    if every(small):
        return series
    return choose(small, series, x - vlog(1 + x))


cdef inline void add_remainder(const Gas* gas, const Node* node, Conserved step, vec mass,
                               real least, Remainder* sums) noexcept nogil:
    """Add one node's terms for a `step` that must leave the fraction `least` of ρ and T.

    With x = ρ/ρ' − 1, τ = T'/T − 1 and the change δu of velocity, B is the sum of
    ρ' [φ(x) + φ(τ)/(κ − 1) + β|δu|²/2]. γB' is B plus the same with the two states swapped.
    """
    cdef vec density = node.density + step.mass
    cdef vec volume = splat(1) / density
    cdef Vector relative = axpy(-step.mass, node.velocity, step.momentum)
    cdef Vector change = times(volume, relative)
    cdef vec kinetic = 0.5 * node.beta * dot(change, change)
    cdef vec x = -step.mass * volume
    cdef vec heat = step.energy - 0.5 * dot(node.velocity, plus(step.momentum, relative))
    cdef vec tau = gas.kappa_less_one * (node.beta * volume * heat - kinetic) + x
    cdef vec cooling = splat(1) / (1 + tau)
    cdef vec thermal = phi(x) + gas.inverse_kappa_less_one * phi(tau)
    cdef vec value = density * (thermal + kinetic)
    cdef vec compression = density * x * x
    cdef vec warming = (tau - gas.kappa_less_one * kinetic) * cooling
    sums.physical &= less(least * node.density, density) & less(splat(least - 1), tau)
    sums.value += mass * value
    sums.first += mass * (value + compression + node.density * (
        (gas.inverse_kappa_less_one * tau * tau + kinetic) * cooling - thermal))
    sums.second += mass * (compression + node.density * (1 + x) * (
        gas.inverse_kappa_less_one * warming * warming + 2 * kinetic * cooling))


cdef inline Remainder empty_remainder() noexcept nogil:
    cdef Remainder sums
    sums.value = sums.first = sums.second = sums.linear = splat(0)
    sums.physical = all_lanes()
    sums.limited = ~sums.physical
    return sums


cdef inline vec entropy_size(const Gas* gas, const Node* node) noexcept nogil:
    """The size of the terms of S, which sets its rounding."""
    return node.density * (1 + vabs(node.log_density)
                           + gas.inverse_kappa_less_one * (1 + vabs(node.log_beta)))
