# A no-slip wall with a given flow of heat into the gas, which may slide along itself.
#
# The viscous terms bring exactly the entropy of that heat. Dalcin, Rojas, Zampini, Del Rey
# Fernández, Carpenter and Parsani, J. Comput. Phys. 397 (2019), doi:10.1016/j.jcp.2019.06.051.

cdef struct Wall:
    Vector velocity
    vec heat_flux
    vec heat_entropy_flux   # a further heat flux, over RT


cdef inline Vector sliding_velocity(const BoundaryNode* at) noexcept nogil:
    return tangential((<const Wall*>at.data).velocity, at.normal)


cdef ViscousVariables wall_viscous_state(const BoundaryNode* at) noexcept nogil:
    return viscous_variables_at(sliding_velocity(at), at.inner.beta)


cdef ViscousFlux wall_viscous_flux(const BoundaryNode* at, ViscousFlux inner) noexcept nogil:
    cdef const Wall* given = <const Wall*>at.data
    cdef vec heat = given.heat_flux + given.heat_entropy_flux / at.inner.beta
    return viscous_flux(inner.momentum, dot(sliding_velocity(at), inner.momentum) + heat)


cdef BoundaryCondition WALL
WALL.flux, WALL.viscous_state, WALL.viscous_flux = wall_flux, wall_viscous_state, wall_viscous_flux
WALL.no_slip = True
cdef Wall* wall = NULL
add_boundary("wall", &WALL, sizeof(Wall), {
    "velocity": <size_t>&wall.velocity,
    "heat_flux": <size_t>&wall.heat_flux,
    "heat_entropy_flux": <size_t>&wall.heat_entropy_flux})
