# Moving face values between node data and scratch arrays [b][a][variable].

# What is interpolated from the lower degree of a face to the higher, and what goes back.
cdef struct Upward:
    Five primitives
    Five w

cdef struct Downward:
    Five rate
    vec pressure
    vec speed

# Scratch for one face, laid over Context.work.
cdef struct FaceWork:
    Node nodes[MAX_FACE]
    vec speeds[MAX_FACE]
    Five rate[MAX_FACE]
    Five spare[MAX_FACE]
    MeanState means[MAX_FACE]
    Four flux[MAX_FACE]
    Four coupled[MAX_FACE]
    Upward upward[MAX_FACE]
    Downward downward[MAX_FACE]
    Stress stress[MAX_FACE]
    Gradient gradient[MAX_FACE]
    Triple vectors[MAX_FACE]
    vec shares[MAX_FACE]


cdef inline const Five* trace_origin(const Context* c, const Trace* t) noexcept nogil:
    if t.node < c.nodes:
        return c.state + t.node
    return c.state_ghosts + (t.node - c.nodes)


cdef inline void take_state(const Gas* gas, Five q, bint whole, Node* nodes, Four* w,
                            long m) noexcept nogil:
    if whole:
        set_primitive(gas, q, nodes + m)
    else:
        w[m] = viscous_variables(gas, q)


cdef inline void gather_state(const Context* c, const Traces* traces, const Element* e, bint whole,
                              Node* nodes, Four* w) noexcept nogil:
    """Turn a face's state into `whole` nodes, or else into w."""
    cdef real* origin[LANES]
    cdef real* at[LANES]
    cdef const Trace* t = &traces.lanes[0]
    cdef const Five* first
    cdef Five q
    cdef long a, b, i, v, m = 0
    if traces.aligned:
        first = trace_origin(c, t)
        for b in range(e.count_b):
            for a in range(e.count_a):
                take_state(&c.gas, first[a * t.step_a + b * t.step_b], whole, nodes, w, m)
                m += 1
        return
    for i in range(LANES):
        origin[i] = <real*>trace_origin(c, t + i) + t[i].lane
    for b in range(e.count_b):
        for i in range(LANES):
            at[i] = origin[i] + b * t[i].step_b * 5 * LANES
        for a in range(e.count_a):
            for v in range(5):
                (<vec*>&q)[v] = gather(at, v * LANES)
            take_state(&c.gas, q, whole, nodes, w, m)
            m += 1
            for i in range(LANES):
                at[i] += t[i].step_a * 5 * LANES


cdef void gather_nodes(const Context* c, const Traces* traces, const Element* e,
                       Node* nodes) noexcept nogil:
    """Set a face's nodes, but for their logarithms."""
    gather_state(c, traces, e, True, nodes, NULL)


cdef void gather_viscous_variables(const Context* c, const Traces* traces, const Element* e,
                                   Four* w) noexcept nogil:
    gather_state(c, traces, e, False, NULL, w)


cdef void hand_over(const Context* c, const Traces* traces, const Element* e,
                    const Five* face) noexcept nogil:
    """Store a face in the buffer as node data. A lane that nobody reads goes to node 0."""
    cdef Five* buffer = <Five*>c.buffer
    cdef const Trace* t = &traces.lanes[0]
    cdef real* at[LANES]
    cdef long a, b, i, v
    for b in range(e.count_b):
        for a in range(e.count_a):
            if traces.aligned:
                copy5(buffer + (t.node + a * t.step_a + b * t.step_b), face)
            else:
                for i in range(LANES):
                    at[i] = (<real*>(buffer + t[i].node + a * t[i].step_a + b * t[i].step_b)
                             + t[i].lane)
                for v in range(5):
                    scatter(at, v * LANES, (<const vec*>face)[v])
            face += 1
