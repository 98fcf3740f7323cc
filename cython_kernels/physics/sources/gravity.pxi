# The weight ρg of the gas and its work ρu·g, which together bring no entropy.

cdef Flux gravity_source(const Gas* _gas, const Node* node, const void* data) noexcept nogil:
    cdef Vector weight = times(node.density, (<const Vector*>data)[0])
    return flux(splat(0), weight, dot(node.velocity, weight))


add_source("gravity", gravity_source, sizeof(Vector), {"acceleration": 0},
           "the acceleration of gravity, as a vector")
