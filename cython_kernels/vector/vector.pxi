# The number type of vec.h. A `vec` holds one number for each cell of a block, in its lanes.
#
# Cython takes `vec` for a double, so that it writes plain C arithmetic. Start a numerator with a
# `vec`, as in splat(1)/x, or Cython casts it to a scalar. Constants that a double does not hold
# exactly come from `ratio`, so that they are right in quadruple precision too. Structs of them
# are made by functions such as `vector`: a literal would have Cython convert a `vec` to a float.

cdef extern from "vector/vec.h" nogil:
    ctypedef double real
    ctypedef double vec
    ctypedef int mask
    enum:
        LANES
        MEAN_TERMS
        NEAR_TERMS
        PHI_TERMS
    const double EPSILON
    const double SERIES_RANGE
    vec splat(real x)
    real lane(vec x, int i)
    vec gather(real** p, long i)
    void scatter(real** p, long i, vec x)
    void gather_two(real** p, long i, vec* x)
    void scatter_two(real** p, long i, const vec* x)
    vec choose(mask m, vec a, vec b)
    mask less(vec a, vec b)
    bint every(mask m)
    bint some(mask m)
    vec vabs(vec x)
    vec vmin(vec a, vec b)
    vec vmax(vec a, vec b)
    vec vsqrt(vec x)
    vec vlog(vec x)
    vec vexp(vec x)
    void prefetch(const void* address)

# A vector in space.
cdef struct Vector:
    vec x, y, z

# A sum that carries what rounding has lost, after Kahan.
cdef struct Sum:
    vec total
    vec lost


cdef inline real ratio(real a, real b) noexcept nogil:
    return a / b


cdef inline vec power(vec base, real exponent) noexcept nogil:
    return vexp(exponent * vlog(base))


cdef inline vec smooth_step(vec x, real low, real high) noexcept nogil:
    """0 up to `low`, 1 from `high` on, and between them a cubic with no kink."""
    x = vmin(vmax((x - low) * ratio(1, high - low), splat(0)), splat(1))
    return x * x * (3 - 2 * x)


cdef inline vec soft_min(vec a, vec b) noexcept nogil:
    """Close to the smaller of a ≥ 0 and b > 0, with no kink."""
    return a * b / vsqrt(a * a + b * b)


cdef inline mask positive(vec x) noexcept nogil:
    return less(splat(0), x)


cdef inline mask all_lanes() noexcept nogil:
    return positive(splat(1))


cdef inline vec polynomial(const vec* coefficients, int terms, vec x) noexcept nogil:
    cdef int i
    cdef vec value = coefficients[terms - 1]
    for i in range(1, terms):
        value = value * x + coefficients[terms - 1 - i]
    return value


cdef inline Vector vector(vec x, vec y, vec z) noexcept nogil:
    cdef Vector v
    v.x, v.y, v.z = x, y, z
    return v


cdef inline Vector zero_vector() noexcept nogil:
    return vector(splat(0), splat(0), splat(0))


cdef inline vec dot(Vector a, Vector b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector cross(Vector a, Vector b) noexcept nogil:
    return vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline void add(Sum* s, vec x) noexcept nogil:
    cdef vec term = x - s.lost
    cdef vec total = s.total + term
    s.lost = (total - s.total) - term
    s.total = total


cdef real total_of(Sum s) noexcept nogil:
    """The sum over all lanes."""
    cdef real total = 0
    cdef int i
    for i in range(LANES):
        total += lane(s.total, i) - lane(s.lost, i)
    return total


cdef real largest(vec x) noexcept nogil:
    """The largest of all lanes."""
    cdef real value = lane(x, 0)
    cdef int i
    for i in range(1, LANES):
        if lane(x, i) > value:
            value = lane(x, i)
    return value
