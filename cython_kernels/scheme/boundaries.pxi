# Batches of boundary faces. Their conditions are in physics/boundaries/.

# What passes a node of a boundary, out of the gas and for a unit of area.
cdef struct BoundaryFlux:
    Primitive inner
    Normal normal           # with the node's area
    Flux inviscid
    ViscousFlux viscous     # −F*·n
    Vector velocity         # that of w*
    vec viscosity           # at the temperature of w*


cdef inline BoundaryNode boundary_node(const Context* c, const Batch* batch, long i) noexcept nogil:
    cdef const Boundary* boundary = c.forcing.boundaries + batch.boundary
    cdef BoundaryNode at
    at.physics, at.inner = &c.physics, &c.scratch.faces.nodes[i]
    at.normal = c.mesh.normals[batch.normal + batch.curved * i].unit
    at.data = boundary.data + boundary.size * (batch.data + i)
    return at


cdef inline vec node_area(const Context* c, const Batch* batch, long i) noexcept nogil:
    return (c.mesh.elements[batch.high.points].face_weights[i]
            * c.mesh.normals[batch.normal + batch.curved * i].area)


cdef inline ViscousVariables boundary_jump(const BoundaryCondition* condition,
                                           const BoundaryNode* at) noexcept nogil:
    """w* − w."""
    cdef ViscousVariables w = viscous_variables_at(at.inner.velocity, at.inner.beta)
    if condition.viscous_state == NULL:
        return minus(w, w)
    return minus(condition.viscous_state(at), w)


cdef void boundary_fluxes(Context* c, int number) noexcept nogil:
    """Set the inner nodes and their F·n in the first face of the scratch.

    In the second, set the inviscid fluxes times the nodes' areas, and F*·n.
    """
    cdef const Batch* batch = c.mesh.batch + number
    cdef const BoundaryCondition* condition = c.forcing.boundaries[batch.boundary].condition
    cdef const Element* e = c.mesh.elements + batch.high.points
    cdef FaceScratch* inner = c.scratch.faces
    cdef FaceScratch* outer = inner + 1
    cdef BoundaryNode at
    cdef Interface face
    cdef long i
    read_nodes(c, &batch.high, inner.nodes)
    set_logarithms(inner.nodes)
    set_logarithms_around(inner.nodes + 1, e.face_nodes - 1, inner.nodes, True)
    if c.physics.viscous:
        read_fluxes(c, &batch.high, inner.viscous_fluxes)
    for i in range(e.face_nodes):
        at = boundary_node(c, batch, i)
        if condition.flux != NULL:
            outer.fluxes[i] = times(node_area(c, batch, i), condition.flux(&at))
        else:
            set_node_from_primitive(&c.physics.gas, condition.outer_state(&at), outer.nodes + i)
        if c.physics.viscous and condition.viscous_flux != NULL:
            outer.viscous_fluxes[i] = condition.viscous_flux(&at, inner.viscous_fluxes[i])
        elif c.physics.viscous:
            outer.viscous_fluxes[i] = times(splat(1), inner.viscous_fluxes[i])
    if condition.flux == NULL:
        face.element, face.inner, face.index = e, inner.nodes, FACE_NODES
        face.normals, face.curved = c.mesh.normals + batch.normal, batch.curved
        face.sigma = c.mesh.batch_scales[number].sigma
        interface_fluxes(&c.physics, &face, outer)


cdef void boundary_gains(Context* c, int number) noexcept nogil:
    """Leave a batch's face terms in the buffer, and count the entropy that they bring."""
    cdef const Batch* batch = c.mesh.batch + number
    cdef const BoundaryCondition* condition = c.forcing.boundaries[batch.boundary].condition
    cdef FaceScratch* inner = c.scratch.faces
    cdef FaceScratch* outer = inner + 1
    cdef BoundaryNode at
    cdef Flux gain
    cdef vec entropy, area, total = splat(0)
    cdef long i
    boundary_fluxes(c, number)
    for i in range(c.mesh.elements[batch.high.points].face_nodes):
        at, area = boundary_node(c, batch, i), node_area(c, batch, i)
        gain = times(splat(-1), outer.fluxes[i])
        if c.physics.viscous:
            gain = add_viscous(area, outer.viscous_fluxes[i], gain)
        inner.gain[i].flux = gain
        if c.weight == 0:
            continue
        entropy = entropy_potential(at.inner, at.normal)
        if c.physics.viscous:
            entropy += viscous_entropy_of(boundary_jump(condition, &at), inner.viscous_fluxes[i])
        total += area * entropy + entropy_of(entropy_variables(&c.physics.gas, at.inner), gain)
    add_weighted(c, &c.findings.balance.boundary_entropy,
                 c.mesh.batch_scales[number].fraction * total)
    write_gains(c, &batch.high, inner.gain)


cdef void boundary_gradients(Context* c, int number) noexcept nogil:
    """Leave a batch's jumps of w in the buffer."""
    cdef const Batch* batch = c.mesh.batch + number
    cdef const BoundaryCondition* condition = c.forcing.boundaries[batch.boundary].condition
    cdef FaceScratch* face = c.scratch.faces
    cdef BoundaryNode at
    cdef long i
    read_nodes(c, &batch.high, face.nodes)
    for i in range(c.mesh.elements[batch.high.points].face_nodes):
        at = boundary_node(c, batch, i)
        face.w[i] = times(splat(2), boundary_jump(condition, &at))  # w* is the mean of two sides
    write_jumps(c, &batch.high, c.mesh.normals + batch.normal, batch.curved, 1, face)


cdef void report_boundary(Context* c, int number, BoundaryFlux* nodes) noexcept nogil:
    """Set a batch's part of its boundary's nodes to the fluxes that `boundary_gains` applies."""
    cdef const Batch* batch = c.mesh.batch + number
    cdef FaceScratch* outer = c.scratch.faces + 1
    cdef const BoundaryCondition* condition = c.forcing.boundaries[batch.boundary].condition
    cdef BoundaryFlux* node
    cdef BoundaryNode at
    cdef ViscousVariables w
    cdef long i
    boundary_fluxes(c, number)
    for i in range(c.mesh.elements[batch.high.points].face_nodes):
        node, at = nodes + batch.data + i, boundary_node(c, batch, i)
        w = plus(viscous_variables_at(at.inner.velocity, at.inner.beta),
                 boundary_jump(condition, &at))
        node.inner, node.velocity = primitives(at.inner), times(splat(-1) / w.energy, w.momentum)
        node.normal.unit, node.normal.area = at.normal, node_area(c, batch, i)
        node.inviscid = times(splat(1) / node.normal.area, outer.fluxes[i])
        if c.physics.viscous:
            node.viscosity = viscosity_at(&c.physics.gas, splat(-1) / w.energy)
            node.viscous = times(splat(-1), outer.viscous_fluxes[i])
