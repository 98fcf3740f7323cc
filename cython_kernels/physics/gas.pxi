# The ideal gas: its state at a node, its entropy, and the flux of Euler's equations.

cdef struct Gas:
    real kappa
    real kappa_less_one
    real inverse_kappa
    real inverse_kappa_less_one
    real gas_constant
    real viscosity          # μ, or the factor of Sutherland's law in terms of RT
    real sutherland         # R S, or negative for a constant viscosity
    real conduction         # k/(μ R) = κ/((κ − 1) Pr)
    real diffusion          # max(4/3, κ/Pr): the largest diffusivity over μ/ρ
    real eddy_conduction    # the same two with the turbulent Prandtl number
    real eddy_diffusion

# A state, with all that the fluxes want of it more than once.
cdef struct Node:
    vec density
    Vector velocity
    vec pressure
    vec beta
    vec log_density
    vec log_beta
    vec internal_energy     # of a unit of mass

cdef vec ATANH_SERIES[NEAR_TERMS]   # of 2 atanh(f)/f, in f²
for _term in range(NEAR_TERMS):
    ATANH_SERIES[_term] = splat(ratio(2, 2 * _term + 1))


cdef void set_gas(Gas* gas, real kappa, real gas_constant, real viscosity, real prandtl,
                  real turbulent_prandtl) noexcept nogil:
    gas.kappa, gas.kappa_less_one = kappa, kappa - 1
    gas.inverse_kappa, gas.inverse_kappa_less_one = ratio(1, kappa), ratio(1, kappa - 1)
    gas.gas_constant, gas.viscosity, gas.sutherland = gas_constant, viscosity, -1
    gas.conduction = ratio(kappa, (kappa - 1) * prandtl)
    gas.diffusion = max(ratio(4, 3), ratio(kappa, prandtl))
    gas.eddy_conduction = ratio(kappa, (kappa - 1) * turbulent_prandtl)
    gas.eddy_diffusion = max(ratio(4, 3), ratio(kappa, turbulent_prandtl))


cdef inline vec density_times_pressure(const Gas* gas, Conserved q) noexcept nogil:
    return gas.kappa_less_one * (q.mass * q.energy - 0.5 * dot(q.momentum, q.momentum))


cdef inline void set_node(const Gas* gas, Conserved q, Node* node) noexcept nogil:
    """Set all but the logarithms. The two divisions do not wait for each other."""
    cdef vec volume = splat(1) / q.mass
    cdef vec product = density_times_pressure(gas, q)
    node.density = q.mass
    node.velocity = times(volume, q.momentum)
    node.pressure = product * volume
    node.beta = q.mass * q.mass / product
    node.internal_energy = (gas.inverse_kappa_less_one * volume) * node.pressure


cdef inline void set_node_from_primitive(const Gas* gas, Primitive p, Node* node) noexcept nogil:
    node.density, node.velocity, node.pressure = p.density, p.velocity, p.pressure
    node.beta = p.density / p.pressure
    node.internal_energy = gas.inverse_kappa_less_one * p.pressure / p.density


cdef inline void set_logarithms(Node* node) noexcept nogil:
    node.log_density = vlog(node.density)
    node.log_beta = vlog(node.beta)


cdef inline bint set_logarithms_near(Node* node, const Node* known) noexcept nogil:
    """Set the logarithms, from those of a state close by if it is; and say whether it was.

    ln(b/a) = 2 atanh f with f = (b − a)/(b + a). Across a face f is nearly always tiny.
    """
    cdef vec f = (node.density - known.density) / (node.density + known.density)
    cdef vec g = (node.beta - known.beta) / (node.beta + known.beta)
    if every(less(vmax(f * f, g * g), splat(1e-4))):
        node.log_density = known.log_density + f * polynomial(ATANH_SERIES, NEAR_TERMS, f * f)
        node.log_beta = known.log_beta + g * polynomial(ATANH_SERIES, NEAR_TERMS, g * g)
        return True
    set_logarithms(node)
    return False


cdef inline bint set_logarithms_around(Node* nodes, long count, const Node* known,
                                       bint near) noexcept nogil:
    """The same for many nodes, as long as they are `near`. Say whether all were."""
    cdef long i
    for i in range(count):
        if near:
            near = set_logarithms_near(nodes + i, known)
        else:
            set_logarithms(nodes + i)
    return near


cdef inline mask is_physical(const Node* node) noexcept nogil:
    """Density and pressure are positive and finite. A NaN fails both comparisons."""
    return positive(node.pressure) & positive(node.beta)


cdef inline Primitive primitives(const Node* node) noexcept nogil:
    return primitive(node.density, node.velocity, node.pressure)


cdef inline Conserved conserved(const Gas* gas, Primitive p) noexcept nogil:
    cdef Conserved q
    q.mass, q.momentum = p.density, times(p.density, p.velocity)
    q.energy = gas.inverse_kappa_less_one * p.pressure + 0.5 * dot(q.momentum, p.velocity)
    return q


cdef inline vec temperature_of(const Gas* gas, const Node* node) noexcept nogil:
    return splat(1) / (gas.gas_constant * node.beta)


cdef inline vec sound_speed(const Gas* gas, const Node* node) noexcept nogil:
    return vsqrt(splat(gas.kappa) / node.beta)


cdef inline Flux euler_flux(const Gas* gas, Primitive p, Vector n) noexcept nogil:
    """The flux of Euler's equations through the area vector n."""
    cdef vec speed = dot(p.velocity, n)
    return axpy(p.pressure, flux(splat(0), n, speed), flux_of(speed, conserved(gas, p)))


cdef inline vec specific_entropy(const Gas* gas, const Node* node) noexcept nogil:
    """S/ρ = −(ln P − κ ln ρ)/(κ − 1)."""
    return node.log_density + gas.inverse_kappa_less_one * node.log_beta


cdef inline vec entropy_potential(const Node* node, Vector n) noexcept nogil:
    """ψ·n = w·f − (the flux of S) = ρ u·n."""
    return node.density * dot(node.velocity, n)


cdef inline EntropyVariables entropy_variables(const Gas* gas, const Node* node) noexcept nogil:
    cdef EntropyVariables w
    w.momentum, w.energy = times(node.beta, node.velocity), -node.beta
    w.mass = (specific_entropy(gas, node) + (gas.inverse_kappa_less_one + 1)
              - 0.5 * dot(w.momentum, node.velocity))
    return w


cdef inline EntropyVariables entropy_jump(const Gas* gas, const Node* a,
                                          const Node* b) noexcept nogil:
    """w_b − w_a, with less cancellation than the difference has."""
    cdef Vector near = times(a.beta, a.velocity), far = times(b.beta, b.velocity)
    cdef EntropyVariables jump
    jump.mass = ((b.log_density - a.log_density)
                 + gas.inverse_kappa_less_one * (b.log_beta - a.log_beta)
                 - 0.5 * (dot(far, b.velocity) - dot(near, a.velocity)))
    jump.momentum, jump.energy = minus(far, near), a.beta - b.beta
    return jump


cdef inline ViscousVariables viscous_variables(const Gas* gas, Conserved q) noexcept nogil:
    cdef vec inverse_pressure = q.mass / density_times_pressure(gas, q)
    cdef ViscousVariables w
    w.momentum, w.energy = times(inverse_pressure, q.momentum), -inverse_pressure * q.mass
    return w


cdef inline ViscousVariables viscous_variables_at(Vector velocity, vec beta) noexcept nogil:
    cdef ViscousVariables w
    w.momentum, w.energy = times(beta, velocity), -beta
    return w
