# Gas at rest at a total pressure and temperature, which enters in a given direction.

cdef struct Inflow:
    vec total_pressure
    vec total_temperature
    Vector direction
    vec mach            # of the stream, which counts only where the inlet is choked


cdef Primitive inflow_state(const BoundaryNode* at) noexcept nogil:
    cdef const Inflow* given = <const Inflow*>at.data
    cdef Reservoir r
    r.total_pressure = r.back_pressure = given.total_pressure
    r.total_rt = at.physics.gas.gas_constant * given.total_temperature
    r.direction = times(splat(1) / vsqrt(dot(given.direction, given.direction)), given.direction)
    r.drift, r.speed, r.mach = zero_vector(), splat(0), given.mach
    return open_boundary_state(at, &r)


cdef Flux inflow_flux(const BoundaryNode* at) noexcept nogil:
    return euler_flux(&at.physics.gas, inflow_state(at), at.normal)


cdef ViscousVariables inflow_viscous_state(const BoundaryNode* at) noexcept nogil:
    cdef Primitive state = inflow_state(at)
    return viscous_variables_at(state.velocity, state.density / state.pressure)


cdef BoundaryCondition INFLOW
INFLOW.flux, INFLOW.viscous_state = inflow_flux, inflow_viscous_state
INFLOW.holds_pressure = True
cdef Inflow* inflow = NULL
add_boundary("inflow", &INFLOW, sizeof(Inflow), {
    "total_pressure": <size_t>&inflow.total_pressure,
    "total_temperature": <size_t>&inflow.total_temperature,
    "direction": <size_t>&inflow.direction,
    "mach": <size_t>&inflow.mach})
