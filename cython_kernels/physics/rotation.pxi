# Turning values into the frame of a periodic side's turned copy.

# The rows of a rotation R.
cdef struct Rotation:
    Vector x, y, z


cdef inline Vector turned(const Rotation* r, Vector v) noexcept nogil:
    return vector(dot(r.x, v), dot(r.y, v), dot(r.z, v))


cdef inline void turn_stress(const Rotation* r, Stress* f) noexcept nogil:
    """τ ← R τ Rᵀ, with its flux of energy."""
    cdef Vector x = traction(f, r.x), y = traction(f, r.y), z = traction(f, r.z)
    f.xx, f.yy, f.zz = dot(r.x, x), dot(r.y, y), dot(r.z, z)
    f.xy, f.xz, f.yz = dot(r.x, y), dot(r.x, z), dot(r.y, z)
    f.energy = turned(r, f.energy)


cdef inline ViscousVariables turned_derivative(const Rotation* r, Gradient theta,
                                               Vector n) noexcept nogil:
    cdef ViscousVariables w = axpy(n.x, theta.x, axpy(n.y, theta.y, times(n.z, theta.z)))
    w.momentum = turned(r, w.momentum)
    return w


cdef inline Gradient turned_gradient(const Rotation* r, Gradient theta) noexcept nogil:
    cdef Gradient g
    g.x = turned_derivative(r, theta, r.x)
    g.y = turned_derivative(r, theta, r.y)
    g.z = turned_derivative(r, theta, r.z)
    return g
