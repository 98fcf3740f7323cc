# Moving face values between the cells that hold them and a dense array [b][a][variable].

cdef inline const vec* trace_origin(const Context* c, const Trace* t, const vec* values,
                                    const vec* ghosts, long variables) noexcept nogil:
    if t.node < c.nodes:
        return values + t.node * variables
    return ghosts + (t.node - c.nodes) * variables


cdef inline void gather_face(const Context* c, const Traces* traces, const Element* e,
                             const vec* values, const vec* ghosts, long variables,
                             vec* face) noexcept nogil:
    cdef real* origin[LANES]
    cdef real* at[LANES]
    cdef const Trace* t = &traces.lanes[0]
    cdef const vec* first
    cdef const vec* node
    cdef long a, b, i, v
    if traces.aligned:
        first = trace_origin(c, t, values, ghosts, variables)
        for b in range(e.count_b):
            for a in range(e.count_a):
                node = first + (a * t.step_a + b * t.step_b) * variables
                for v in range(variables):
                    face[v] = node[v]
                face += variables
        return
    for i in range(LANES):
        origin[i] = <real*>trace_origin(c, t + i, values, ghosts, variables) + t[i].lane
    for b in range(e.count_b):
        for i in range(LANES):
            at[i] = origin[i] + b * t[i].step_b * variables * LANES
        for a in range(e.count_a):
            for v in range(variables):
                face[v] = gather(at, v * LANES)
            face += variables
            for i in range(LANES):
                at[i] += t[i].step_a * variables * LANES


cdef inline void scatter_face(const Context* c, const Traces* traces, const Element* e,
                              const vec* face, long variables) noexcept nogil:
    """Store a face in the buffer. Node 0 of the buffer stands for a lane that nobody reads."""
    cdef const Trace* t = &traces.lanes[0]
    cdef const real* source
    cdef real* target
    cdef vec* node
    cdef long a, b, i, v
    if traces.aligned:
        for b in range(e.count_b):
            for a in range(e.count_a):
                node = c.buffer + (t.node + a * t.step_a + b * t.step_b) * variables
                for v in range(variables):
                    node[v] = face[v]
                face += variables
        return
    for i in range(LANES):
        if t[i].node == 0:
            continue
        source = <const real*>face + i
        for b in range(e.count_b):
            target = <real*>(c.buffer + (t[i].node + b * t[i].step_b) * variables) + t[i].lane
            for a in range(e.count_a):
                for v in range(variables):
                    target[v * LANES] = source[v * LANES]
                source += variables * LANES
                target += t[i].step_a * variables * LANES


cdef void gather_state(const Context* c, const Traces* traces, const Element* e,
                       Five* face) noexcept nogil:
    gather_face(c, traces, e, <const vec*>c.state, c.state_ghosts, 5, <vec*>face)


cdef void gather_stress(const Context* c, const Traces* traces, const Element* e,
                        Stress* face) noexcept nogil:
    gather_face(c, traces, e, <const vec*>c.stress, c.stress_ghosts, 9, <vec*>face)


cdef void scatter_rate(const Context* c, const Traces* traces, const Element* e,
                       const Five* face) noexcept nogil:
    scatter_face(c, traces, e, <const vec*>face, 5)


cdef void scatter_gradient(const Context* c, const Traces* traces, const Element* e,
                           const Gradient* face) noexcept nogil:
    scatter_face(c, traces, e, <const vec*>face, 12)


cdef void gather_nodes(const Context* c, const Traces* traces, const Element* e, Five* state,
                       Node* nodes) noexcept nogil:
    """Gather a face's state, and what the fluxes need of it."""
    cdef int i
    gather_state(c, traces, e, state)
    for i in range(e.face_nodes):
        set_primitive(&c.gas, state[i], nodes + i)
    for i in range(e.face_nodes):
        set_logarithms(nodes + i)


# Scratch for one face, laid over Context.work.
cdef struct FaceWork:
    Five state[MAX_FACE]
    Node nodes[MAX_FACE]
    Stress stress[MAX_FACE]
    Five rate[MAX_FACE]
    MeanState means[MAX_FACE]
    Five coupled[MAX_FACE]
    Five spare[MAX_FACE]
    Gradient gradient[MAX_FACE]
    Triple vectors[MAX_FACE]
    vec shares[MAX_FACE]
