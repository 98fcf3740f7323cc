# Moving face values between records, which lie cell by cell, and vectors.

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
