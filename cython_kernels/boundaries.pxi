# Batches of boundary faces. rrkfluid/space/boundaries.py says what the data of each kind are.

cdef inline bint is_wall(int kind) noexcept nogil:
    return kind >= SLIP


cdef void set_inflow(const Gas* gas, const Node* inside, Five data, Triple normal,
                     Node* outside) noexcept nogil:
    """The state of given total pressure, total temperature and direction that keeps the outgoing
    Riemann invariant u·n + 2c/(κ − 1)."""
    cdef Triple direction = triple(data.momentum.y, data.momentum.z, data.energy)
    cdef vec total = gas.gas_constant * data.momentum.x
    cdef real half = 0.5 * gas.kappa_less_one
    direction = times(splat(1) / vsqrt(dot(direction, direction)), direction)
    # With c = c_R − slope · speed, solve c² + half · speed² = κ R T₀.
    cdef vec slope = half * dot(direction, normal)
    cdef vec resting = sound_speed(gas, inside) + half * dot(inside.velocity, normal)
    cdef vec quadratic = slope * slope + half
    cdef vec speed = (slope * resting + vsqrt(vmax(
        splat(0), quadratic * gas.kappa * total - half * resting * resting))) / quadratic
    speed = vmin(vmax(speed, splat(0)), vsqrt(ratio(gas.kappa, 1 + half) * total))
    cdef vec temperature = total - half * gas.inverse_kappa * speed * speed
    outside.velocity = times(speed, direction)
    outside.pressure = data.mass * vexp((gas.heat_capacity + 1) * vlog(temperature / total))
    outside.density = outside.pressure / temperature


cdef void set_outside(const Gas* gas, int kind, const Node* inside, Five data, Triple normal,
                      Node* outside) noexcept nogil:
    """The state q_b beyond an open boundary, but for its logarithms."""
    outside[0] = inside[0]
    if kind == GIVEN_STATE:
        outside.density, outside.velocity, outside.pressure = data.mass, data.momentum, data.energy
    elif kind == PRESSURE_OUTFLOW:
        outside.pressure = choose(less(dot(inside.velocity, normal), sound_speed(gas, inside)),
                                  data.mass, inside.pressure)
    elif kind == INFLOW:
        set_inflow(gas, inside, data, normal, outside)
    outside.beta = outside.density / outside.pressure
    outside.heat = gas.heat_capacity * outside.pressure / outside.density


cdef inline Triple wall_velocity(Five data) noexcept nogil:
    return triple(data.mass, data.momentum.x, data.momentum.y)


cdef Four boundary_jump(const Gas* gas, int kind, const Node* inside, Five data,
                        Triple normal) noexcept nogil:
    """w* − w, in the components that the viscous terms differentiate."""
    cdef Node outside
    cdef vec beta = inside.beta
    cdef Triple velocity = wall_velocity(data)
    if kind == SLIP:
        velocity = axpy(-dot(inside.velocity, normal), normal, inside.velocity)
    elif kind == ISOTHERMAL:
        beta = splat(1) / (gas.gas_constant * data.momentum.z)
    elif not is_wall(kind):
        set_outside(gas, kind, inside, data, normal, &outside)
        velocity, beta = outside.velocity, outside.beta
    return four(minus(times(beta, velocity), times(inside.beta, inside.velocity)),
                inside.beta - beta)


cdef inline Four boundary_viscous_flux(int kind, const Node* inside, Five data, Triple normal,
                                       Four flux) noexcept nogil:
    """F*, from the interior's flux through the unit normal."""
    if kind == SLIP:
        return four(times(dot(flux.momentum, normal), normal), splat(0))
    if kind == WALL:
        flux.energy = dot(wall_velocity(data), flux.momentum) + data.momentum.z / inside.beta
    elif kind == HEATED_WALL:
        flux.energy = dot(wall_velocity(data), flux.momentum) + data.momentum.z
    return flux


cdef inline Five boundary_flux(const Context* c, int kind, const Node* inside, Five data,
                               Triple normal, vec penalty) noexcept nogil:
    """The inviscid flux through a unit normal, with its dissipation."""
    cdef const Gas* gas = &c.gas
    cdef Node outside
    cdef MeanState mean
    cdef Five flux
    cdef vec pressure = inside.pressure, unused = splat(0)
    if is_wall(kind):
        # Against the mirror state only the acoustic waves are left of either dissipation.
        if c.dissipation != NO_DISSIPATION:
            pressure += inside.density * sound_speed(gas, inside) * dot(inside.velocity, normal)
        return five(splat(0), times(pressure, normal), splat(0))
    set_outside(gas, kind, inside, data, normal, &outside)
    flux = two_point_flux(gas, inside, &outside, times(splat(0.5), normal),
                          set_logarithms_near(&outside, inside))
    mean = mean_state(gas, primitives(inside), primitives(&outside))
    flux = minus5(flux, interface_dissipation(gas, &mean, entropy_jump(gas, inside, &outside),
                                              normal, splat(1), c.dissipation, c.penalised,
                                              penalty))
    if c.shock_capturing or c.positivity:
        flux = guarded_flux(gas, inside, &outside, normal, splat(1), flux, &unused)
    return flux


cdef void boundary_rates(Context* c, int number) noexcept nogil:
    cdef const Batch* batch = c.batch + number
    cdef const Element* e = c.elements + batch.own.points
    cdef const Five* data = c.boundary_data + batch.data
    cdef FaceWork* face = <FaceWork*>c.work
    cdef const Node* inside
    cdef const Normal* n
    cdef Five flux
    cdef Four stress
    cdef vec entropy, area, total = splat(0)
    cdef int i
    gather_nodes(c, &batch.own.nodes, e, face.nodes)
    for i in range(e.face_nodes):
        set_logarithms(face.nodes + i)
    if c.viscous:
        gather_fluxes(c, &batch.own.records, e, face.flux)
    for i in range(e.face_nodes):
        inside = face.nodes + i
        n = c.normals + batch.normal + batch.curved * i
        flux = boundary_flux(c, batch.kind, inside, data[i], n.unit, c.batch_scales[number].penalty)
        entropy = inside.density * dot(inside.velocity, n.unit)
        if c.viscous:
            stress = face.flux[i]
            flux = minus_four(flux,
                              boundary_viscous_flux(batch.kind, inside, data[i], n.unit, stress))
            entropy += dot4(boundary_jump(&c.gas, batch.kind, inside, data[i], n.unit), stress)
        area = e.face_weights[i] * n.area
        face.rate[i] = times5(-area, flux)
        total += area * (entropy - dot5(entropy_variables(&c.gas, inside), flux))
    add(c.tallies + BOUNDARY_ENTROPY, c.weight * c.batch_scales[number].share * total)
    scatter_rates(c, &batch.own, face.rate)


cdef void boundary_gradients(Context* c, int number) noexcept nogil:
    cdef const Batch* batch = c.batch + number
    cdef const Element* e = c.elements + batch.own.points
    cdef FaceWork* face = <FaceWork*>c.work
    cdef const Normal* normals = c.normals + batch.normal
    cdef Four jump
    cdef int i
    gather_nodes(c, &batch.own.nodes, e, face.nodes)
    for i in range(e.face_nodes):
        jump = boundary_jump(&c.gas, batch.kind, face.nodes + i, c.boundary_data[batch.data + i],
                             normals[batch.curved * i].unit)
        face.flux[i] = plus4(jump, jump)    # w* stands for the mean of two sides
    scatter_jumps(c, &batch.own, normals, batch.curved, 1, face)
