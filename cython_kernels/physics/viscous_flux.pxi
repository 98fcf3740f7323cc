# The viscous flux of a Newtonian gas with Fourier's heat conduction, from the gradient θ of w.

# The viscous flux F in all directions: the stress τ, and the flux of energy τu + k∇T.
cdef struct Stress:
    vec xx, yy, zz, xy, xz, yz
    Vector energy

# θ, by the direction of the derivative.
cdef struct Gradient:
    ViscousVariables x, y, z

# The gradient of each component of the velocity.
cdef struct VelocityGradient:
    Vector u, v, w


cdef void set_sutherland(Gas* gas, real temperature, real constant) noexcept nogil:
    """Make the gas's viscosity that at this temperature, in Sutherland's law."""
    cdef real reference = gas.gas_constant * temperature
    gas.sutherland = gas.gas_constant * constant
    gas.viscosity = ratio(gas.viscosity * (reference + gas.sutherland),
                          reference * lane(vsqrt(splat(reference)), 0))


cdef inline vec viscosity_at(const Gas* gas, vec rt) noexcept nogil:
    """μ at the temperature for which RT = `rt`."""
    if gas.sutherland < 0:
        return splat(gas.viscosity)
    return vsqrt(rt) * rt * gas.viscosity / (rt + gas.sutherland)


cdef inline vec diffusivity(const Gas* gas, const Node* node) noexcept nogil:
    """The larger of the diffusivities of momentum and heat."""
    return gas.diffusion * viscosity_at(gas, splat(1) / node.beta) / node.density


cdef inline Gradient add_outer(Vector n, ViscousVariables w, Gradient g) noexcept nogil:
    """g + n ⊗ w."""
    g.x, g.y, g.z = axpy(n.x, w, g.x), axpy(n.y, w, g.y), axpy(n.z, w, g.z)
    return g


cdef inline Gradient outer(Vector n, ViscousVariables w) noexcept nogil:
    cdef Gradient g
    g.x, g.y, g.z = times(n.x, w), times(n.y, w), times(n.z, w)
    return g


cdef inline Gradient copy_of(Gradient g) noexcept nogil:
    """GCC would copy the whole struct in half vectors, which stalls the loads that follow."""
    g.x, g.y, g.z = times(splat(1), g.x), times(splat(1), g.y), times(splat(1), g.z)
    return g


cdef inline Gradient zero_gradient() noexcept nogil:
    cdef Gradient g
    g.x.momentum, g.x.energy = zero_vector(), splat(0)
    g.y = g.z = g.x
    return g


cdef inline VelocityGradient beta_velocity_gradient(Vector u, Gradient theta) noexcept nogil:
    """β ∇u = ∇(βu) − u ∇β."""
    cdef Vector dx = axpy(theta.x.energy, u, theta.x.momentum)
    cdef Vector dy = axpy(theta.y.energy, u, theta.y.momentum)
    cdef Vector dz = axpy(theta.z.energy, u, theta.z.momentum)
    cdef VelocityGradient g
    g.u, g.v, g.w = vector(dx.x, dy.x, dz.x), vector(dx.y, dy.y, dz.y), vector(dx.z, dy.z, dz.z)
    return g


cdef inline VelocityGradient velocity_gradient(ViscousVariables w, Gradient theta,
                                               vec scale) noexcept nogil:
    """∇u, where the gradient of w is scale · θ."""
    cdef vec rt = splat(-1) / w.energy
    cdef VelocityGradient g = beta_velocity_gradient(times(rt, w.momentum), theta)
    g.u, g.v, g.w = times(scale * rt, g.u), times(scale * rt, g.v), times(scale * rt, g.w)
    return g


cdef inline Vector stretch_of(VelocityGradient g) noexcept nogil:
    """The diagonal of the rate of strain, less its trace."""
    cdef vec expansion = ratio(1, 3) * (g.u.x + g.v.y + g.w.z)
    return vector(g.u.x - expansion, g.v.y - expansion, g.w.z - expansion)


cdef inline Vector shear_of(VelocityGradient g) noexcept nogil:
    """Twice the rate of strain's xy, xz and yz."""
    return vector(g.v.x + g.u.y, g.w.x + g.u.z, g.w.y + g.v.z)


cdef inline vec squared_strain(VelocityGradient g) noexcept nogil:
    """2 S:S, where S is the rate of strain less its trace."""
    cdef Vector stretch = stretch_of(g), shear = shear_of(g)
    return 2 * dot(stretch, stretch) + dot(shear, shear)


cdef inline Stress stress_of(ViscousVariables w, Gradient theta, vec scale, vec viscosity,
                             vec conductivity, vec* dissipated) noexcept nogil:
    """F for μ and k/R, where the gradient of w is scale · θ. Sets `dissipated` to θ·F ≥ 0."""
    cdef vec rt = splat(-1) / w.energy
    cdef Vector u = times(rt, w.momentum)
    cdef VelocityGradient g = beta_velocity_gradient(u, theta)
    cdef Vector stretch = stretch_of(g), shear = shear_of(g)
    cdef Vector warming = vector(theta.x.energy, theta.y.energy, theta.z.energy)
    cdef vec mu = viscosity * (rt * scale)
    cdef Vector heat = times(conductivity * (rt * scale) * rt, warming)
    cdef Stress f
    f.xx, f.yy, f.zz = (mu + mu) * stretch.x, (mu + mu) * stretch.y, (mu + mu) * stretch.z
    f.xy, f.xz, f.yz = mu * shear.x, mu * shear.y, mu * shear.z
    f.energy = plus(heat, traction(&f, u))
    dissipated[0] = (dot(vector(f.xx, f.yy, f.zz), stretch) + dot(vector(f.xy, f.xz, f.yz), shear)
                     + dot(heat, warming))
    return f


cdef inline Stress molecular_stress(const Gas* gas, ViscousVariables w, Gradient theta, vec scale,
                                    vec* dissipated) noexcept nogil:
    cdef vec viscosity = viscosity_at(gas, splat(-1) / w.energy)
    return stress_of(w, theta, scale, viscosity, gas.conduction * viscosity, dissipated)


cdef inline void limit_stress(vec steepness, Stress* f, vec* dissipated) noexcept nogil:
    """Weaken F, and θ·F with it, where `steepness` is above 1. θ·F keeps its sign."""
    cdef vec excess, scale
    cdef long i
    if some(less(splat(1), steepness)):
        excess = vmax(steepness - 1, splat(0))
        scale = (1 + excess) / (1 + excess + excess * excess)
        for i in range(<long>(sizeof(Stress) // sizeof(vec))):
            (<vec*>f)[i] *= scale
        dissipated[0] *= scale


cdef inline Vector traction(const Stress* f, Vector n) noexcept nogil:
    """τ n."""
    return vector(f.xx * n.x + f.xy * n.y + f.xz * n.z,
                  f.xy * n.x + f.yy * n.y + f.yz * n.z,
                  f.xz * n.x + f.yz * n.y + f.zz * n.z)


cdef inline ViscousFlux flux_through(const Stress* f, Vector n) noexcept nogil:
    """F·n."""
    return viscous_flux(traction(f, n), dot(f.energy, n))


cdef inline ViscousFlux flux_of_both(const Stress* a, const Stress* b, Vector n) noexcept nogil:
    """(F_a + F_b)·n."""
    cdef Stress f
    f.xx, f.yy, f.zz = a.xx + b.xx, a.yy + b.yy, a.zz + b.zz
    f.xy, f.xz, f.yz = a.xy + b.xy, a.xz + b.xz, a.yz + b.yz
    f.energy = plus(a.energy, b.energy)
    return flux_through(&f, n)
