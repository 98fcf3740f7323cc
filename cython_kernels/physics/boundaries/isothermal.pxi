# A no-slip wall at a given temperature, which may slide along itself.

cdef struct Isothermal:
    Vector velocity
    vec temperature


cdef ViscousVariables isothermal_viscous_state(const BoundaryNode* at) noexcept nogil:
    cdef const Isothermal* given = <const Isothermal*>at.data
    return viscous_variables_at(tangential(given.velocity, at.normal),
                                splat(1) / (at.physics.gas.gas_constant * given.temperature))


cdef BoundaryCondition ISOTHERMAL
ISOTHERMAL.flux, ISOTHERMAL.viscous_state = wall_flux, isothermal_viscous_state
ISOTHERMAL.no_slip = True
cdef Isothermal* isothermal = NULL
add_boundary("isothermal", &ISOTHERMAL, sizeof(Isothermal), {
    "velocity": <size_t>&isothermal.velocity,
    "temperature": <size_t>&isothermal.temperature})
