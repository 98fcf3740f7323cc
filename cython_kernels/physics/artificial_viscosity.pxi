# The artificial viscosity of a shock, at a point. Each of its terms is a speed that grows with the
# compression between neighbouring nodes, as in von Neumann and Richtmyer's, up to a cap that keeps
# it from shortening the step much. docs/shocks.md says how the constants were chosen.

# How a node is compressed, along each direction of its cell.
cdef struct Compression:
    Vector slopes[3]    # ∂u/∂ξ
    vec jumps[3]        # the change of velocity over a mean gap between nodes, if it compresses
    vec aligned[3]      # 1 if the velocity changes along this direction alone


cdef inline vec compressive_fraction(VelocityGradient g) noexcept nogil:
    """(∇·u)²/|∇u|², which is 1 in a plane shock and 0 in a shear layer or a vortex.

    An expansion counts a tenth, which damps the ripples beside a shock and spares a fan.
    """
    cdef vec divergence = g.u.x + g.v.y + g.w.z
    return (choose(positive(divergence), splat(0.1), splat(1)) * divergence * divergence
            / (dot(g.u, g.u) + dot(g.v, g.v) + dot(g.w, g.w) + 1e-300))


cdef inline vec shock_impedance(vec density, vec least_density, vec jump,
                                vec fastest) noexcept nogil:
    """The viscous pressure for a unit of compression. The cell's lightest node has to bear it."""
    return soft_min(density, 2.5 * least_density) * 0.3 * soft_min(jump, fastest)


cdef inline Flux shock_diffusion(const Gas* gas, const Node* a, const Node* b, vec jump,
                                 vec aligned, vec fastest) noexcept nogil:
    """The flux from a to b through a unit of area: all of q diffuses, and heat is conducted.

    Conduction quietens a shock that runs along the grid. Behind a tilted one it leaves streaks,
    since it stops at the faces.
    """
    cdef Flux f = flux_of(soft_min(0.85 * jump, 1.1 * fastest),
                          minus(conserved(gas, primitives(a)), conserved(gas, primitives(b))))
    cdef vec conduction = soft_min(1.2 * jump, (0.06 + 0.33 * aligned) * fastest)
    f.energy += (conduction * (a.internal_energy - b.internal_energy)
                 * 2 * a.density * b.density / (a.density + b.density))
    return f
