# Reading and writing one side of a batch of faces, in the frame of the batch's normals.
#
# Across a periodic pair that is joined by a rotation, one side's vectors are turned on the way in
# and turned back on the way out. So the faces themselves are like any others.

cdef inline long turned_nodes(const Context* c, const BatchSide* side) noexcept nogil:
    return c.mesh.elements[side.points].face_nodes if side.rotation else 0


cdef void read_nodes(const Context* c, const BatchSide* side, Node* nodes) noexcept nogil:
    """Set a side's nodes, but for their logarithms."""
    cdef long i
    gather_nodes(c, &side.nodes, c.mesh.elements + side.points, nodes)
    for i in range(turned_nodes(c, side)):
        nodes[i].velocity = turned(c.mesh.rotations + side.rotation, nodes[i].velocity)


cdef void read_viscous_variables(const Context* c, const BatchSide* side,
                                 ViscousVariables* w) noexcept nogil:
    cdef long i
    gather_viscous_variables(c, &side.nodes, c.mesh.elements + side.points, w)
    for i in range(turned_nodes(c, side)):
        w[i].momentum = turned(c.mesh.rotations + side.rotation, w[i].momentum)


cdef void read_fluxes(const Context* c, const BatchSide* side, ViscousFlux* face) noexcept nogil:
    cdef long i
    gather_fluxes(c, &side.records, c.mesh.elements + side.points, face)
    for i in range(turned_nodes(c, side)):
        face[i].momentum = turned(c.mesh.rotations + side.rotation, face[i].momentum)


cdef void read_stress(const Context* c, const BatchSide* side, Stress* face) noexcept nogil:
    cdef long i
    move_records(c.exchange.stresses, &side.records, c.mesh.elements + side.points,
                 sizeof(Stress) // sizeof(vec), <vec*>face, False)
    for i in range(turned_nodes(c, side)):
        turn_stress(c.mesh.rotations + side.rotation, face + i)


cdef void write_gains(const Context* c, const BatchSide* side, Gain* face) noexcept nogil:
    cdef long i
    for i in range(turned_nodes(c, side)):
        face[i].flux.momentum = turned(c.mesh.rotations + side.inverse, face[i].flux.momentum)
    move_records(c.exchange.buffer, &side.target, c.mesh.elements + side.points, EQUATIONS,
                 <vec*>face, True)


cdef void write_lifts(const Context* c, const BatchSide* side, Gradient* face) noexcept nogil:
    cdef long i
    for i in range(turned_nodes(c, side)):
        face[i] = turned_gradient(c.mesh.rotations + side.inverse, face[i])
    move_records(c.exchange.lift_buffer, &side.target, c.mesh.elements + side.points,
                 sizeof(Gradient) // sizeof(vec), <vec*>face, True)


cdef void write_jumps(const Context* c, const BatchSide* side, const Normal* n, long curved,
                      real sign, FaceScratch* face) noexcept nogil:
    """Pass on the jumps of w in `face.w`, where the outward normals are sign · n.

    A block lifts them itself, unless its other lanes may lie on curved mortars.
    """
    cdef const Element* e = c.mesh.elements + side.points
    cdef long i
    if side.takes_lifts:
        for i in range(e.face_nodes):
            face.lifts[i] = outer(times(0.5 * sign * e.face_weights[i] * n.area, n.unit), face.w[i])
            n += curved
        write_lifts(c, side, face.lifts)
        return
    for i in range(turned_nodes(c, side)):
        face.w[i].momentum = turned(c.mesh.rotations + side.inverse, face.w[i].momentum)
    move_records(c.exchange.buffer, &side.target, e, VISCOUS_EQUATIONS, <vec*>face.w, True)
