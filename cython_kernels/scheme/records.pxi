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
                        ViscousFlux* face) noexcept nogil:
    move_records(c.exchange.fluxes, traces, e, VISCOUS_EQUATIONS, <vec*>face, False)


cdef inline ViscousFlux* fluxes_of(const Context* c, const Side* side) noexcept nogil:
    """The records of a whole side."""
    return <ViscousFlux*>(c.exchange.fluxes + VISCOUS_EQUATIONS * <long>side.record)


cdef inline const ViscousFlux* fluxes_across(const Context* c, const Side* side, long a,
                                             long b) noexcept nogil:
    """The neighbour's record at a node of a whole side."""
    cdef const Trace* t = &side.across_records.lanes[0]
    return (<ViscousFlux*>(c.exchange.fluxes + VISCOUS_EQUATIONS * <long>t.lane)
            + (t.node - t.lane + a * t.step_a + b * t.step_b))
