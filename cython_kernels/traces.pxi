# Moving face values between where they are stored and a dense array [b][a][variable].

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


cdef inline void move_record(real** at, long variables, vec* values, bint store) noexcept nogil:
    """Load or store one record for each lane."""
    cdef long v
    for v in range(variables // 2):
        if store:
            scatter_two(at, 2 * v, values + 2 * v)
        else:
            gather_two(at, 2 * v, values + 2 * v)
    if variables % 2 and store:
        scatter(at, variables - 1, values[variables - 1])
    elif variables % 2:
        values[variables - 1] = gather(at, variables - 1)


cdef inline void move_side_record(real* records, long first, const Element* e, long m,
                                  long variables, void* values, bint store) noexcept nogil:
    """Load or store node m of a block's side, whose cells' records follow one another."""
    cdef real* at[LANES]
    cdef long i
    for i in range(LANES):
        at[i] = records + (first + i * e.face_nodes + m) * variables
    move_record(at, variables, <vec*>values, store)


cdef inline void move_records(real* records, const Traces* traces, const Element* e, long variables,
                              vec* face, bint store) noexcept nogil:
    cdef const Trace* t = &traces.lanes[0]
    cdef real* at[LANES]
    cdef long steps[LANES]
    cdef long count_a = e.count_a, a, b, i
    for i in range(LANES):
        steps[i] = t[i].step_a * variables
    for b in range(e.count_b):
        for i in range(LANES):
            at[i] = records + (t[i].node + b * t[i].step_b) * variables
        for a in range(count_a):
            move_record(at, variables, face, store)
            face += variables
            for i in range(LANES):
                at[i] += steps[i]


cdef void gather_fluxes(const Context* c, const Traces* traces, const Element* e,
                        Four* face) noexcept nogil:
    move_records(c.fluxes, traces, e, 4, <vec*>face, False)


cdef void gather_stress(const Context* c, const Traces* traces, const Element* e,
                        Stress* face) noexcept nogil:
    move_records(c.stresses, traces, e, 9, <vec*>face, False)


cdef void scatter_rates(const Context* c, const Flank* flank, Five* face) noexcept nogil:
    move_records(c.buffer, &flank.target, c.elements + flank.points, 5, <vec*>face, True)


cdef void scatter_lifts(const Context* c, const Flank* flank, Gradient* face) noexcept nogil:
    move_records(c.curved_buffer, &flank.target, c.elements + flank.points, 12, <vec*>face, True)


cdef void scatter_jumps(const Context* c, const Flank* flank, const Normal* n, long curved,
                        real sign, FaceWork* work) noexcept nogil:
    """Pass on the jumps of w in `work.flux`, where the outward normals are sign · n.

    An affine block lifts them itself. A curved one takes lifts, since its other lanes may be bent.
    """
    cdef const Element* e = c.elements + flank.points
    cdef long i
    if not flank.curved:
        move_records(c.buffer, &flank.target, e, 4, <vec*>work.flux, True)
        return
    for i in range(e.face_nodes):
        work.gradient[i] = outer(times(0.5 * sign * e.face_weights[i] * n.area, n.unit),
                                 work.flux[i])
        n += curved
    scatter_lifts(c, flank, work.gradient)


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
    Five jumps[MAX_FACE]
    MeanState means[MAX_FACE]
    Four flux[MAX_FACE]
    Four coupled[MAX_FACE]
    Upward upward[MAX_FACE]
    Stress stress[MAX_FACE]
    Gradient gradient[MAX_FACE]
    Triple vectors[MAX_FACE]
    vec shares[MAX_FACE]
