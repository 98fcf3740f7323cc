# Scaling a cell's nodes towards their mean, after Zhang and Shu, J. Comput. Phys. 229 (2010).
# This conserves, and since the entropy is convex it never raises the cell's entropy.

cdef Five cell_mean(const Context* c, const Block* block, const Five* q) noexcept nogil:
    cdef const Element* e = c.elements + block.points
    cdef Five total = zero5()
    cdef vec mass, volume = splat(0)
    cdef int i
    for i in range(e.nodes):
        mass = node_mass(c, block, e, i)
        total = axpy5(mass, q[i], total)
        volume += mass
    return times5(splat(1) / volume, total)


cdef void scale_to_mean(Five* q, int nodes, Five mean, vec factor) noexcept nogil:
    """Cells whose factor is not below 1 keep their bits."""
    cdef mask changed = less(factor, splat(1))
    cdef int i
    if some(changed):
        for i in range(nodes):
            q[i] = choose5(changed, axpy5(factor, minus5(q[i], mean), mean), q[i])


cdef inline bint clear_of_floors(const Context* c, const Five* q, int nodes) noexcept nogil:
    """A test without divisions or means that nearly all cells pass."""
    cdef vec least_density = q[0].mass, most_density = q[0].mass, most_energy = q[0].energy
    cdef vec least_product = density_times_pressure(&c.gas, q[0])
    cdef int i
    for i in range(1, nodes):
        least_density = vmin(least_density, q[i].mass)
        most_density = vmax(most_density, q[i].mass)
        most_energy = vmax(most_energy, q[i].energy)
        least_product = vmin(least_product, density_times_pressure(&c.gas, q[i]))
    return every(less(c.floor * most_density, least_density)
                 & less(c.floor * c.gas.kappa_less_one * most_energy * most_density, least_product))


cdef mask keep_positive(const Context* c, int b, Five* q) noexcept nogil:
    """Bring density and pressure up to their floors, and return the cells that needed it.

    A cell whose mean is not physical is left for the step to be rejected.
    """
    cdef const Block* block = c.block + b
    cdef int i, nodes = c.elements[block.points].nodes
    cdef Five mean
    cdef vec least, pressure, first, second
    cdef mask curable
    if clear_of_floors(c, q, nodes):
        return less(splat(1), splat(0))
    mean = cell_mean(c, block, q)
    pressure = density_times_pressure(&c.gas, mean) / mean.mass
    curable = less(splat(0), mean.mass) & less(splat(0), pressure) & real_cells(c, b)
    least = mean.mass
    for i in range(nodes):
        least = vmin(least, q[i].mass)
    first = choose(curable & less(least, c.floor * mean.mass),
                   (1 - c.floor) * mean.mass / (mean.mass - least), splat(1))
    scale_to_mean(q, nodes, mean, first)
    # Pressure is concave in q, so it stays above the line from the mean to the worst node.
    least = pressure
    for i in range(nodes):
        least = vmin(least, density_times_pressure(&c.gas, q[i]) / q[i].mass)
    second = choose(curable & less(least, c.floor * pressure),
                    (1 - c.floor) * pressure / (pressure - least), splat(1))
    scale_to_mean(q, nodes, mean, second)
    return less(vmin(first, second), splat(1))


cdef inline void note_limited(Context* c, int b, mask changed) noexcept nogil:
    c.limited[b] = choose(changed, splat(1), c.limited[b])
