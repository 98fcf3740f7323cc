# The flux through a face whose two sides have the same nodes, and the face terms of a block.

# Such a face, or one at a boundary with a state beyond it.
cdef struct Interface:
    const Element* element
    const Node* inner
    const int* index        # of each of the face's nodes in `inner`
    const Normal* normals   # out of the inner side
    long curved
    vec sigma

cdef int FACE_NODES[MAX_FACE]   # the index of nodes that are in the order of their face
FACE_NODES[:] = list(range(MAX_FACE))


cdef inline vec interface_fluxes(const Physics* physics, const Interface* face,
                                 FaceScratch* outer) noexcept nogil:
    """Set `outer.fluxes` to the inviscid flux towards `outer.nodes`, times the nodes' areas.

    That is the volume flux less the dissipation, and with a limiter it turns into Rusanov's flux
    at a large jump. Return the entropy that it takes.
    """
    cdef const Gas* gas = &physics.gas
    cdef const real* weights = face.element.face_weights
    cdef const Node* inner = face.inner
    cdef const int* index = face.index
    cdef const Normal* n
    cdef Vector half
    cdef Flux g
    cdef vec dissipated = splat(0), worst = splat(0), crossing = splat(0)
    cdef bint close = True
    cdef long count = face.element.face_nodes, m
    # Several short loops keep more nodes in flight than one long chain of divisions does.
    for m in range(count):
        close &= set_logarithms_near(outer.nodes + m, inner + index[m])
    for m in range(count):
        n = face.normals + face.curved * m
        half = times(0.5 * weights[m] * n.area, n.unit)
        if physics.split_form:
            outer.fluxes[m] = ranocha_flux(gas, inner + index[m], outer.nodes + m, half, close)
        else:
            outer.fluxes[m] = physics.volume_flux(gas, inner + index[m], outer.nodes + m, half,
                                                  close)
    if physics.dissipation != NONE:
        for m in range(count):
            outer.means[m] = mean_state(gas, primitives(inner + index[m]),
                                        primitives(outer.nodes + m))
            outer.jumps[m] = entropy_jump(gas, inner + index[m], outer.nodes + m)
        for m in range(count):
            n = face.normals + face.curved * m
            g = interface_dissipation(physics, outer.means + m, outer.jumps[m], n.unit,
                                      weights[m] * n.area, face.sigma)
            outer.fluxes[m] = minus(outer.fluxes[m], g)
            dissipated += entropy_of(outer.jumps[m], g)
    if has_limiters(physics):
        for m in range(count):
            worst = vmax(worst, face_jump(physics, inner + index[m], outer.nodes + m))
        if physics.shock_capturing:
            crossing = squared_crossing(physics, pressure_range(inner, index, count)
                                        + pressure_range(outer.nodes, FACE_NODES, count))
        if some(positive(rusanov_fraction(worst + crossing))):
            dissipated = splat(0)
            for m in range(count):
                n = face.normals + face.curved * m
                outer.fluxes[m] = blend_with_rusanov(physics, inner + index[m], outer.nodes + m,
                                                     n.unit, weights[m] * n.area, outer.fluxes[m],
                                                     crossing, &dissipated)
    return dissipated


cdef void compute_side(Context* c, int b, const Element* e, int s,
                       FaceScratch* outer) noexcept nogil:
    """Set `outer.fluxes` to the whole flux out of a block's side."""
    cdef const Block* block = c.mesh.block + b
    cdef const Side* side = block.sides + s
    cdef const FaceScales* scales = c.mesh.side_scales + 6 * b + s
    cdef Interface face
    cdef ViscousFlux own, both
    cdef long i, j, m
    face.element, face.inner, face.index = e, c.scratch.nodes, nodes_on(e, s)
    face.normals, face.curved, face.sigma = c.mesh.normals + side.normal, block.curved, scales.sigma
    gather_nodes(c, &side.across, e, outer.nodes)
    add_weighted(c, &c.findings.balance.interface_dissipation,
                 scales.fraction * interface_fluxes(&c.physics, &face, outer))
    if not c.physics.viscous:
        return
    if not side.whole:
        gather_fluxes(c, &side.across_records, e, outer.viscous_fluxes)
    for j in range(e.count_b):
        for i in range(e.count_a):
            m = j * e.count_a + i
            if side.whole:
                both = minus(fluxes_across(c, side, i, j)[0], fluxes_of(c, side)[m])
            else:
                move_side_record(c.exchange.fluxes, side.record, e, m, VISCOUS_EQUATIONS, &own,
                                 False)
                both = minus(outer.viscous_fluxes[m], own)
            outer.fluxes[m] = add_viscous(
                0.5 * e.face_weights[m] * face.normals[face.curved * m].area, both, outer.fluxes[m])


cdef inline void add_side(Context* c, const Side* side, const Element* e, int s, int mode,
                          const Flux* outward) noexcept nogil:
    cdef const int* index = nodes_on(e, s)
    cdef Gain* gain
    cdef Flux term
    cdef long m
    for m in range(e.face_nodes):
        gain = c.scratch.gain + index[m]
        if mode == COMPUTED:
            gain.flux = minus(gain.flux, outward[m])
        elif mode == FROM_NEIGHBOURS:
            gain.flux = plus(gain.flux, (<Flux*>c.exchange.buffer)[side.slot + m])
        else:
            move_side_record(c.exchange.buffer, side.slot * LANES, e, m, EQUATIONS, &term, False)
            gain.flux = plus(gain.flux, term)
