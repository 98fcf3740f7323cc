# An exit into gas at a given pressure. Its temperature and velocity count only where it flows in.

cdef struct Outflow:
    vec pressure
    vec temperature
    Vector velocity


cdef Flux outflow_flux(const BoundaryNode* at) noexcept nogil:
    cdef const Gas* gas = &at.physics.gas
    cdef const Outflow* given = <const Outflow*>at.data
    cdef vec rt = gas.gas_constant * given.temperature
    cdef Reservoir r
    r.direction, r.drift = times(splat(-1), at.normal), tangential(given.velocity, at.normal)
    r.speed = vmax(dot(given.velocity, r.direction), splat(0))
    r.total_pressure = r.back_pressure = given.pressure
    r.total_rt, r.mach = rt, splat(0)
    if some(positive(r.speed)):
        r.total_rt += 0.5 * gas.kappa_less_one * gas.inverse_kappa * r.speed * r.speed
        r.total_pressure *= power(r.total_rt / rt, gas.inverse_kappa_less_one + 1)
        r.mach = r.speed / vsqrt(gas.kappa * rt)
    return euler_flux(gas, open_boundary_state(at, &r), at.normal)


cdef BoundaryCondition OUTFLOW
OUTFLOW.flux = outflow_flux
OUTFLOW.holds_pressure = True
cdef Outflow* outflow = NULL
add_boundary("outflow", &OUTFLOW, sizeof(Outflow), {
    "pressure": <size_t>&outflow.pressure,
    "temperature": <size_t>&outflow.temperature,
    "velocity": <size_t>&outflow.velocity})
