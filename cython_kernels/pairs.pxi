# The two-point flux between a node and many others.
#
# With s = u·half and A = {ρ}ln (s_a + s_b)/2, the flux of gas.pxi is
#
#     (2A,  A u_a + V,  u_a·V + E),    V = A u_b + (P_a + P_b) half,
#                                      E = 2A/((κ − 1) {β}ln) + P_a (s_b − s_a).
#
# So a node only sums A, V and E over its pairs, in a `Five`, and brings in its own velocity once at
# the end. Where `half` is the same for all pairs, the terms in P are linear in the other node's
# values and can be summed apart. A pair then takes 30 operations in place of 56.

cdef inline void convect_pair(const Gas* gas, const Node* a, const Node* b, vec speeds, bint close,
                              Five* of_a, Five* of_b) noexcept nogil:
    """Move the terms without P from a's sums to b's. `speeds` is s_a + s_b."""
    cdef Means m = logarithmic_means(gas, a, b, close)
    cdef vec carried = m.density * speeds
    of_a[0] = five(of_a.mass - carried, axpy(-carried, b.velocity, of_a.momentum),
                   of_a.energy - carried * m.heat)
    of_b[0] = five(of_b.mass + carried, axpy(carried, a.velocity, of_b.momentum),
                   of_b.energy + carried * m.heat)


cdef inline Five add_pressure(const Node* node, vec pressures, vec slip, Triple half,
                              Five sums) noexcept nogil:
    """Add the terms in P, given P_a + P_b and the other node's s less this one's."""
    return five(sums.mass, axpy(pressures, half, sums.momentum), sums.energy + node.pressure * slip)


cdef inline void exchange_pair(const Gas* gas, const Node* a, const Node* b, Triple half,
                               bint close, Five* of_a, Five* of_b) noexcept nogil:
    """Move the whole flux through 2 · half from a's sums to b's."""
    cdef vec speed_a = dot(a.velocity, half), speed_b = dot(b.velocity, half)
    cdef vec pressures = a.pressure + b.pressure, slip = speed_b - speed_a
    of_a[0] = add_pressure(a, -pressures, -slip, half, of_a[0])
    of_b[0] = add_pressure(b, pressures, -slip, half, of_b[0])
    convect_pair(gas, a, b, speed_a + speed_b, close, of_a, of_b)


cdef inline Five rate_of_sums(const Node* node, Five sums) noexcept nogil:
    return five(sums.mass + sums.mass, axpy(sums.mass, node.velocity, sums.momentum),
                sums.energy + dot(node.velocity, sums.momentum))
