# Scaling a cell's nodes towards their mean, after Zhang and Shu, J. Comput. Phys. 229 (2010).
# This conserves, and since the entropy is convex it never raises the cell's entropy.

cdef Conserved cell_mean(const Context* c, const Block* block, const Conserved* q) noexcept nogil:
    cdef const Element* e = element_of(c, block)
    cdef vec mass, volume = node_mass(c, block, e, 0)
    cdef Conserved total = times(volume, q[0])
    cdef int i
    for i in range(1, e.nodes):
        mass = node_mass(c, block, e, i)
        total = axpy(mass, q[i], total)
        volume += mass
    return times(splat(1) / volume, total)


cdef void scale_to_mean(Conserved* q, int nodes, Conserved mean, vec factor) noexcept nogil:
    """Cells whose factor is not below 1 keep their bits."""
    cdef mask changed = less(factor, splat(1))
    cdef int i
    if some(changed):
        for i in range(nodes):
            q[i] = where(changed, axpy(factor, minus(q[i], mean), mean), q[i])


cdef inline bint clear_of_floors(const Context* c, int b, const Conserved* q,
                                 int nodes) noexcept nogil:
    """A test without divisions or means that nearly all cells pass."""
    cdef vec least_density = q[0].mass, most_density = q[0].mass, most_energy = q[0].energy
    cdef vec least_product = density_times_pressure(&c.physics.gas, q[0])
    cdef int i
    for i in range(1, nodes):
        least_density = vmin(least_density, q[i].mass)
        most_density = vmax(most_density, q[i].mass)
        most_energy = vmax(most_energy, q[i].energy)
        least_product = vmin(least_product, density_times_pressure(&c.physics.gas, q[i]))
    most_density *= c.physics.positivity_floor
    return every(~real_cells(c, b) | less(most_density, least_density) & less(
        c.physics.gas.kappa_less_one * most_energy * most_density, least_product))


cdef mask keep_positive(const Context* c, int b, Conserved* q, mask cells) noexcept nogil:
    """Bring these cells' density and pressure up to their floors. Return those that needed it.

    A cell whose mean is not physical is left for the step to be rejected.
    """
    cdef const Block* block = c.mesh.block + b
    cdef int i, nodes = element_of(c, block).nodes
    cdef Conserved mean
    cdef vec least, pressure, first, second
    cdef real floor = c.physics.positivity_floor
    cdef mask curable
    if clear_of_floors(c, b, q, nodes):
        return ~all_lanes()
    mean = cell_mean(c, block, q)
    pressure = density_times_pressure(&c.physics.gas, mean) / mean.mass
    curable = positive(mean.mass) & positive(pressure) & real_cells(c, b) & cells
    least = mean.mass
    for i in range(nodes):
        least = vmin(least, q[i].mass)
    first = choose(curable & less(least, floor * mean.mass),
                   (1 - floor) * mean.mass / (mean.mass - least), splat(1))
    scale_to_mean(q, nodes, mean, first)
    # Pressure is concave in q, so it stays above the line from the mean to the worst node.
    least = pressure
    for i in range(nodes):
        least = vmin(least, density_times_pressure(&c.physics.gas, q[i]) / q[i].mass)
    second = choose(curable & less(least, floor * pressure),
                    (1 - floor) * pressure / (pressure - least), splat(1))
    scale_to_mean(q, nodes, mean, second)
    return less(vmin(first, second), splat(1))


cdef inline void note_limited(Context* c, int b, mask changed) noexcept nogil:
    c.findings.limited[b] = choose(changed, splat(1), c.findings.limited[b])
