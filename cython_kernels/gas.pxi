# The ideal gas, point by point. Nothing here knows a mesh. docs/method.md has the notation:
# κ is the ratio of specific heats, β = ρ/P, and w are the entropy variables.

cdef struct Gas:
    real kappa
    real kappa_less_one
    real inverse_kappa
    real heat_capacity      # c_v/R = 1/(κ − 1)
    real gas_constant
    real viscosity          # μ, or the factor of Sutherland's law in terms of RT
    real sutherland         # R S, or negative for a constant viscosity
    real conduction         # k/(μ R) = κ/((κ − 1) Pr)
    real diffusion          # (1 + penalty) max(4/3, κ/Pr), for the step size

cdef struct Node:
    vec density
    Triple velocity
    vec pressure
    vec beta
    vec log_density
    vec log_beta
    vec heat                # c_v T, the internal energy of a unit of mass

cdef struct Means:
    vec density         # {ρ}ln/2
    vec heat            # 2/((κ − 1) {β}ln)

cdef struct MeanState:
    Five both           # the sum of two sides' (ρ, u, P)
    vec temperature     # RT
    vec sound

# The viscous flux: the stress, and the energy flux τu + k∇T.
cdef struct Stress:
    vec xx
    vec yy
    vec zz
    vec xy
    vec xz
    vec yz
    Triple energy

# The gradient of the momentum and energy components of w.
cdef struct Gradient:
    Four x
    Four y
    Four z

# In z², the series of tanh(z/2)/(2z) and of z/sinh z; and in f², that of 2 atanh(f)/f.
cdef vec TANH_SERIES[MEAN_TERMS]
cdef vec CSCH_SERIES[MEAN_TERMS]
cdef vec ATANH_SERIES[NEAR_TERMS]


cdef void prepare_series() noexcept nogil:
    """Fill the series in the working precision, by dividing those of sinh and cosh."""
    cdef real sinh[MEAN_TERMS]      # of sinh(z/2)/(z/2)
    cdef real cosh[MEAN_TERMS]      # of cosh(z/2)
    cdef int i, j
    sinh[0] = cosh[0] = 1
    for i in range(1, MEAN_TERMS):
        cosh[i] = ratio(sinh[i - 1], 8 * i)
        sinh[i] = ratio(cosh[i], 2 * i + 1)
    for i in range(MEAN_TERMS):
        TANH_SERIES[i] = splat(0.25 * sinh[i])
        CSCH_SERIES[i] = splat(i == 0)
        for j in range(i):
            TANH_SERIES[i] -= TANH_SERIES[j] * cosh[i - j]
            CSCH_SERIES[i] -= CSCH_SERIES[j] * (sinh[i - j] * (1 << 2 * (i - j)))
    for i in range(NEAR_TERMS):
        ATANH_SERIES[i] = splat(ratio(2, 2 * i + 1))


cdef inline mask within_series(vec log_ratio) noexcept nogil:
    """Where the series of the logarithmic means reach rounding."""
    return less(vabs(log_ratio), splat(0.075))


cdef inline vec density_times_pressure(const Gas* gas, Five q) noexcept nogil:
    return gas.kappa_less_one * (q.mass * q.energy - 0.5 * dot(q.momentum, q.momentum))


cdef inline void set_primitive(const Gas* gas, Five q, Node* node) noexcept nogil:
    """Set all but the logarithms. The two divisions do not wait for each other."""
    cdef vec volume = splat(1) / q.mass
    cdef vec product = density_times_pressure(gas, q)
    node.density = q.mass
    node.velocity = times(volume, q.momentum)
    node.pressure = product * volume
    node.beta = q.mass * q.mass / product
    node.heat = (gas.heat_capacity * volume) * node.pressure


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
    return less(splat(0), node.pressure) & less(splat(0), node.beta)


cdef inline Five conserved(const Gas* gas, const Node* node) noexcept nogil:
    cdef Triple momentum = times(node.density, node.velocity)
    return five(node.density, momentum,
                gas.heat_capacity * node.pressure + 0.5 * dot(momentum, node.velocity))


cdef inline vec sound_speed(const Gas* gas, const Node* node) noexcept nogil:
    return vsqrt(splat(gas.kappa) / node.beta)


cdef inline vec specific_entropy(const Gas* gas, const Node* node) noexcept nogil:
    """S/ρ = −(ln P − κ ln ρ)/(κ − 1)."""
    return node.log_density + gas.heat_capacity * node.log_beta


cdef inline Five entropy_variables(const Gas* gas, const Node* node) noexcept nogil:
    cdef Triple momentum = times(node.beta, node.velocity)
    return five(specific_entropy(gas, node) + (gas.heat_capacity + 1)
                - 0.5 * dot(momentum, node.velocity), momentum, -node.beta)


cdef inline Four viscous_variables(const Gas* gas, Five q) noexcept nogil:
    """(βu, −β), the part of w that the viscous terms differentiate."""
    cdef vec inverse_pressure = q.mass / density_times_pressure(gas, q)
    return four(times(inverse_pressure, q.momentum), -inverse_pressure * q.mass)


cdef inline Means logarithmic_means(const Gas* gas, const Node* a, const Node* b,
                                    bint close) noexcept nogil:
    """`close` promises that both means are within their series, which need no division.

    With y = ln(b/a), the logarithmic mean is (a + b) tanh(y/2)/y, and its inverse is
    (1/a + 1/b) y/(2 sinh y). Where y is large it is (b − a)/y.
    """
    cdef vec y = b.log_density - a.log_density
    cdef vec z = b.log_beta - a.log_beta
    cdef vec gap, inverse
    cdef mask small
    cdef Means m
    m.density = (a.density + b.density) * polynomial(TANH_SERIES, MEAN_TERMS, y * y)
    m.heat = (a.heat + b.heat) * polynomial(CSCH_SERIES, MEAN_TERMS, z * z)
    if close:
        return m
    small = within_series(y)
    m.density = choose(small, m.density, b.density - a.density)
    y = choose(small, splat(1), y + y)
    small = within_series(z)
    m.heat = choose(small, m.heat, 2 * gas.heat_capacity * z)
    gap = choose(small, splat(1), b.beta - a.beta)
    inverse = splat(1) / (y * gap)
    m.density *= gap * inverse
    m.heat *= y * inverse
    return m


cdef inline Five two_point_flux(const Gas* gas, const Node* a, const Node* b, Triple half,
                                bint close) noexcept nogil:
    """Ranocha's entropy-conservative flux through the area vector 2 · half."""
    cdef Means m = logarithmic_means(gas, a, b, close)
    cdef vec speed_a = dot(a.velocity, half), speed_b = dot(b.velocity, half)
    cdef vec carried = m.density * (speed_a + speed_b)
    return five(
        carried + carried,
        axpy(carried, plus(a.velocity, b.velocity), times(a.pressure + b.pressure, half)),
        carried * (dot(a.velocity, b.velocity) + m.heat)
        + (a.pressure * speed_b + b.pressure * speed_a))


cdef inline vec viscosity_at(const Gas* gas, vec temperature) noexcept nogil:
    """μ at RT."""
    if gas.sutherland < 0:
        return splat(gas.viscosity)
    return vsqrt(temperature) * temperature * gas.viscosity / (temperature + gas.sutherland)


cdef inline MeanState mean_state(const Gas* gas, Five a, Five b) noexcept nogil:
    """The state at which the dissipation is taken, from the two sides' (ρ, u, P)."""
    cdef MeanState mean
    mean.both = plus5(a, b)
    mean.temperature = mean.both.energy / mean.both.mass
    mean.sound = vsqrt(gas.kappa * mean.temperature)
    return mean


cdef inline Five interface_dissipation(const Gas* gas, const MeanState* mean, Five jump,
                                       Triple normal, vec area, int kind, bint penalised,
                                       vec penalty) noexcept nogil:
    """g = ½ area · M j for a jump j in w and a unit normal.

    M is the upwind or the Lax–Friedrichs matrix, plus the interior penalty with σ = `penalty`.
    """
    cdef Five both = mean.both
    cdef Triple u = times(splat(0.5), both.momentum)
    cdef vec temperature = mean.temperature, c = mean.sound
    cdef vec enthalpy = (gas.heat_capacity + 1) * temperature
    cdef vec kinetic = 0.5 * dot(u, u)
    cdef vec speed = dot(u, normal)
    cdef Triple shear = axpy(jump.energy, u, jump.momentum)
    cdef vec along = dot(shear, normal)
    cdef vec contact = jump.mass + dot(u, jump.momentum) + kinetic * jump.energy
    cdef vec acoustic = contact + enthalpy * jump.energy
    cdef vec forward, backward, middle, friction, heat
    if kind == LAX_FRIEDRICHS:
        forward = backward = middle = vabs(speed) + c
    else:
        forward, backward, middle = vabs(speed + c), vabs(speed - c), vabs(speed)
    cdef vec scale = (0.125 * gas.inverse_kappa) * area * both.mass
    forward = forward * scale * (acoustic + c * along)
    backward = backward * scale * (acoustic - c * along)
    cdef vec mass = forward + backward + (2 * gas.kappa_less_one) * middle * scale * contact
    cdef vec tangential = 0.25 * area * middle * both.energy
    cdef vec push = c * (forward - backward) - tangential * along
    heat = (forward + backward) * enthalpy
    if penalised:
        friction = 0.5 * area * penalty * viscosity_at(gas, temperature) * temperature
        tangential = tangential + friction
        push = push + ratio(1, 3) * friction * along
        heat = heat + gas.conduction * friction * temperature * jump.energy
    cdef Triple force = axpy(push, normal, times(tangential, shear))
    return five(mass, axpy(mass, u, force), mass * kinetic + heat + dot(u, force))


cdef inline Five primitives(const Node* node) noexcept nogil:
    return five(node.density, node.velocity, node.pressure)


cdef inline Five entropy_jump(const Gas* gas, const Node* a, const Node* b) noexcept nogil:
    """w_b − w_a."""
    cdef Triple near = times(a.beta, a.velocity), far = times(b.beta, b.velocity)
    return five((b.log_density - a.log_density) + gas.heat_capacity * (b.log_beta - a.log_beta)
                - 0.5 * (dot(far, b.velocity) - dot(near, a.velocity)),
                minus(far, near), a.beta - b.beta)


cdef inline Gradient add_outer(Triple n, Four w, Gradient g) noexcept nogil:
    """g + n ⊗ w."""
    g.x, g.y, g.z = axpy4(n.x, w, g.x), axpy4(n.y, w, g.y), axpy4(n.z, w, g.z)
    return g


cdef inline Gradient outer(Triple n, Four w) noexcept nogil:
    cdef Gradient g
    g.x, g.y, g.z = times4(n.x, w), times4(n.y, w), times4(n.z, w)
    return g


cdef inline Gradient zero_gradient() noexcept nogil:
    cdef Gradient g
    g.x = g.y = g.z = zero4()
    return g


cdef inline Triple velocity_derivative(Triple u, Four theta) noexcept nogil:
    """β times the derivative of u in the direction of which θ is the derivative of w."""
    return axpy(theta.energy, u, theta.momentum)


cdef inline Stress viscous_flux(const Gas* gas, Triple u, vec temperature, Gradient theta,
                                vec scale, vec* dissipated) noexcept nogil:
    """The flux for the gradient scale · θ of w. Adds θ·F ≥ 0 to `dissipated`."""
    cdef Triple dx = velocity_derivative(u, theta.x)
    cdef Triple dy = velocity_derivative(u, theta.y)
    cdef Triple dz = velocity_derivative(u, theta.z)
    cdef Triple warming = triple(theta.x.energy, theta.y.energy, theta.z.energy)
    cdef vec mu = viscosity_at(gas, temperature) * temperature * scale
    cdef vec expansion = ratio(1, 3) * (dx.x + dy.y + dz.z)
    cdef Triple heat = times(gas.conduction * mu * temperature, warming)
    cdef Triple stretch = triple(dx.x - expansion, dy.y - expansion, dz.z - expansion)
    cdef Triple shear = triple(dx.y + dy.x, dx.z + dz.x, dy.z + dz.y)
    cdef Stress f
    f.xx, f.yy, f.zz = (mu + mu) * stretch.x, (mu + mu) * stretch.y, (mu + mu) * stretch.z
    f.xy, f.xz, f.yz = mu * shear.x, mu * shear.y, mu * shear.z
    f.energy = plus(heat, traction(&f, u))
    dissipated[0] += (dot(triple(f.xx, f.yy, f.zz), stretch) + dot(triple(f.xy, f.xz, f.yz), shear)
                      + dot(heat, warming))
    return f


cdef inline Triple traction(const Stress* f, Triple n) noexcept nogil:
    return triple(f.xx * n.x + f.xy * n.y + f.xz * n.z,
                  f.xy * n.x + f.yy * n.y + f.yz * n.z,
                  f.xz * n.x + f.yz * n.y + f.zz * n.z)


cdef inline Four flux_through(const Stress* f, Triple n) noexcept nogil:
    return four(traction(f, n), dot(f.energy, n))


cdef inline Four flux_of_both(const Stress* a, const Stress* b, Triple n) noexcept nogil:
    """(F_a + F_b)·n."""
    cdef Stress f
    f.xx, f.yy, f.zz = a.xx + b.xx, a.yy + b.yy, a.zz + b.zz
    f.xy, f.xz, f.yz = a.xy + b.xy, a.xz + b.xz, a.yz + b.yz
    f.energy = plus(a.energy, b.energy)
    return flux_through(&f, n)
