# The vector type of vec.h, and the small tuples of it that the physics is written in.
#
# Cython takes `vec` for a double, so that it writes plain C arithmetic. Start a numerator with a
# `vec`, as in splat(1)/x, or Cython casts it to a scalar. Constants that a double does not hold
# exactly come from `ratio`, so that they are right in quadruple precision too.

cdef extern from "vec.h" nogil:
    ctypedef double real
    ctypedef double vec
    ctypedef int mask
    enum:
        LANES
        MEAN_TERMS
        NEAR_TERMS
        PHI_TERMS
    const double EPSILON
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

cdef struct Triple:
    vec x
    vec y
    vec z

# Anything with one component for each equation: a state, a flux, a rate, entropy variables.
cdef struct Five:
    vec mass
    Triple momentum
    vec energy

# The same without the mass equation, which has no viscous terms.
cdef struct Four:
    Triple momentum
    vec energy


cdef inline real ratio(real a, real b) noexcept nogil:
    return a / b


cdef inline vec polynomial(const vec* coefficients, int terms, vec x) noexcept nogil:
    cdef int i
    cdef vec value = coefficients[terms - 1]
    for i in range(1, terms):
        value = value * x + coefficients[terms - 1 - i]
    return value


cdef inline Triple triple(vec x, vec y, vec z) noexcept nogil:
    cdef Triple t
    t.x, t.y, t.z = x, y, z
    return t


cdef inline vec dot(Triple a, Triple b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Triple plus(Triple a, Triple b) noexcept nogil:
    return triple(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Triple minus(Triple a, Triple b) noexcept nogil:
    return triple(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Triple times(vec s, Triple a) noexcept nogil:
    return triple(s * a.x, s * a.y, s * a.z)


cdef inline Triple axpy(vec s, Triple a, Triple b) noexcept nogil:
    return triple(s * a.x + b.x, s * a.y + b.y, s * a.z + b.z)


cdef inline Triple choose3(mask m, Triple a, Triple b) noexcept nogil:
    return triple(choose(m, a.x, b.x), choose(m, a.y, b.y), choose(m, a.z, b.z))


cdef inline Four four(Triple momentum, vec energy) noexcept nogil:
    cdef Four f
    f.momentum, f.energy = momentum, energy
    return f


cdef inline Four zero4() noexcept nogil:
    return four(triple(splat(0), splat(0), splat(0)), splat(0))


cdef inline vec dot4(Four a, Four b) noexcept nogil:
    return dot(a.momentum, b.momentum) + a.energy * b.energy


cdef inline Four plus4(Four a, Four b) noexcept nogil:
    return four(plus(a.momentum, b.momentum), a.energy + b.energy)


cdef inline Four minus4(Four a, Four b) noexcept nogil:
    return four(minus(a.momentum, b.momentum), a.energy - b.energy)


cdef inline Four times4(vec s, Four a) noexcept nogil:
    return four(times(s, a.momentum), s * a.energy)


cdef inline Four axpy4(vec s, Four a, Four b) noexcept nogil:
    return four(axpy(s, a.momentum, b.momentum), s * a.energy + b.energy)


cdef inline Five five(vec mass, Triple momentum, vec energy) noexcept nogil:
    cdef Five f
    f.mass, f.momentum, f.energy = mass, momentum, energy
    return f


cdef inline void copy5(Five* target, const Five* source) noexcept nogil:
    """GCC would copy the whole struct in half vectors, which stalls the loads that follow."""
    cdef int v
    for v in range(5):
        (<vec*>target)[v] = (<const vec*>source)[v]


cdef inline Five zero5() noexcept nogil:
    return five(splat(0), triple(splat(0), splat(0), splat(0)), splat(0))


cdef inline vec dot5(Five a, Five b) noexcept nogil:
    return a.mass * b.mass + dot(a.momentum, b.momentum) + a.energy * b.energy


cdef inline Five plus5(Five a, Five b) noexcept nogil:
    return five(a.mass + b.mass, plus(a.momentum, b.momentum), a.energy + b.energy)


cdef inline Five minus5(Five a, Five b) noexcept nogil:
    return five(a.mass - b.mass, minus(a.momentum, b.momentum), a.energy - b.energy)


cdef inline Five times5(vec s, Five a) noexcept nogil:
    return five(s * a.mass, times(s, a.momentum), s * a.energy)


cdef inline Five axpy5(vec s, Five a, Five b) noexcept nogil:
    return five(s * a.mass + b.mass, axpy(s, a.momentum, b.momentum), s * a.energy + b.energy)


cdef inline Five choose5(mask m, Five a, Five b) noexcept nogil:
    return five(choose(m, a.mass, b.mass), choose3(m, a.momentum, b.momentum),
                choose(m, a.energy, b.energy))


cdef inline Five axpy_four(vec s, Four a, Five b) noexcept nogil:
    return five(b.mass, axpy(s, a.momentum, b.momentum), s * a.energy + b.energy)


cdef inline Five plus_four(Five a, Four b) noexcept nogil:
    return five(a.mass, plus(a.momentum, b.momentum), a.energy + b.energy)


cdef inline Five minus_four(Five a, Four b) noexcept nogil:
    return five(a.mass, minus(a.momentum, b.momentum), a.energy - b.energy)
