# How the two sides of a face between any two degrees are coupled.
#
# The side of higher degree is H and the other L. I interpolates along one direction from L's nodes
# to H's, and a pair of nodes is coupled by C = (ω_H ⊗ ω_H)(I ⊗ I) and n_ij = (n_i − n_j)/2.

# A batch of such faces, which is called a mortar.
cdef struct Mortar:
    const Batch* batch
    const Element* high
    const Element* low
    const Normal* normals   # H's, then L's if they differ from node to node; all point out of H
    long curved
    bint pairwise           # whether the viscous terms need each pair's own n_ij
    bint flat               # whether the terms in P go through I, in the split form
    const real* along       # I
    const real* overlaps    # lengths that the nodes' subcells share, in the same shape
    const real* weights     # the entries of C that are not zero, row by row
    const Row* rows         # and where they are
    FaceScratch* hi            # scratch of each side
    FaceScratch* lo
    vec* halfway


cdef inline Mortar open_mortar(const Context* c, const Batch* batch) noexcept nogil:
    cdef Mortar m
    m.batch = batch
    m.high = c.mesh.elements + batch.high.points
    m.low = c.mesh.elements + batch.low.points
    m.normals, m.curved = c.mesh.normals + batch.normal, batch.curved
    m.pairwise = batch.high.takes_lifts and batch.low.takes_lifts and m.high != m.low
    m.flat = c.physics.split_form and not m.curved
    m.along = c.mesh.couplings + batch.coupling
    m.overlaps = m.along + m.high.points * m.low.points
    m.weights = m.overlaps + m.high.points * m.low.points
    m.rows = c.mesh.rows + batch.rows
    m.hi = c.scratch.faces
    m.lo = m.hi + 1
    m.halfway = c.scratch.halfway
    return m


cdef void set_vectors(const Mortar* m) noexcept nogil:
    """Set each side's quarter area vectors, so that a pair's two add up to n_ij/2."""
    cdef const Normal* n = m.normals
    cdef int i
    for i in range(m.high.face_nodes):
        m.hi.vectors[i] = times(0.25 * n.area, n.unit)
        n += m.curved
    for i in range(m.low.face_nodes):
        m.lo.vectors[i] = times(0.25 * n.area, n.unit)
        n += m.curved


cdef inline void mix(const real* weights, long step, long count, const vec* source, vec* target,
                     long inner) noexcept nogil:
    """target[i] = Σ_k weights[k step] source[k][i]."""
    cdef real factors[MAX_POINTS]
    cdef vec total
    cdef long i, k
    for k in range(count):
        factors[k] = weights[k * step]
    for i in range(inner):
        total = factors[0] * source[i]
        for k in range(1, count):
            total += factors[k] * source[k * inner + i]
        target[i] = total


cdef inline void raise_along(const Mortar* m, long low, const vec* source, vec* target, long lines,
                             long inner) noexcept nogil:
    """Apply I along the middle axis of [lines][low][inner]. The two sides share their end nodes."""
    cdef long high = m.high.points, _line, i
    for _line in range(lines):
        for i in range(inner):
            target[i], target[(high - 1) * inner + i] = source[i], source[(low - 1) * inner + i]
        for i in range(1, high - 1):
            mix(m.along + i * low, 1, low, source, target + i * inner, inner)
        source += low * inner
        target += high * inner


cdef inline void lower_along(const Mortar* m, long high, const vec* source, vec* target, long lines,
                             long inner) noexcept nogil:
    """Apply Iᵀ along the middle axis of [lines][high][inner]."""
    cdef const real* second = m.along + m.low.points
    cdef long low = m.low.points, _line, j
    for _line in range(lines):
        mix(m.along, low, high - 1, source, target, inner)
        for j in range(1, low - 1):
            mix(second + j, low, high - 2, source + inner, target + j * inner, inner)
        mix(second + low - 1, low, high - 1, source + inner, target + (low - 1) * inner, inner)
        source += high * inner
        target += low * inner


cdef inline void interpolate(const Mortar* m, long low, const vec* source, vec* target,
                             long variables) noexcept nogil:
    if m.high.count_b == 1:
        raise_along(m, low, source, target, 1, variables)
    else:
        raise_along(m, low, source, m.halfway, low, variables)
        raise_along(m, low, m.halfway, target, 1, m.high.points * variables)


cdef inline void project(const Mortar* m, long high, const vec* source, vec* target,
                         long variables) noexcept nogil:
    if m.high.count_b == 1:
        lower_along(m, high, source, target, 1, variables)
    else:
        lower_along(m, high, source, m.halfway, 1, high * variables)
        lower_along(m, high, m.halfway, target, m.low.points, variables)


cdef void* to_high(const Mortar* m, void* low, void* high, long variables) noexcept nogil:
    """Return (I ⊗ I) low: in `high`, or `low` itself where the sides have the same nodes."""
    if m.high.face_nodes == m.low.face_nodes:
        return low
    if m.low.points == 3:
        interpolate(m, 3, <vec*>low, <vec*>high, variables)
    elif m.low.points == 4:
        interpolate(m, 4, <vec*>low, <vec*>high, variables)
    elif m.low.points == 5:
        interpolate(m, 5, <vec*>low, <vec*>high, variables)
    else:
        interpolate(m, m.low.points, <vec*>low, <vec*>high, variables)
    return high


cdef void* to_low(const Mortar* m, void* high, void* low, long variables) noexcept nogil:
    """Return (I ⊗ I)ᵀ high, likewise."""
    if m.high.face_nodes == m.low.face_nodes:
        return high
    if m.high.points == 4:
        project(m, 4, <vec*>high, <vec*>low, variables)
    elif m.high.points == 5:
        project(m, 5, <vec*>high, <vec*>low, variables)
    elif m.high.points == 6:
        project(m, 6, <vec*>high, <vec*>low, variables)
    else:
        project(m, m.high.points, <vec*>high, <vec*>low, variables)
    return low
