# Binding a context to Python's arrays and settings. Everything is matched by name.

lanes = LANES


cdef dict table_fields():
    """The tables' structs as nested dictionaries, from which Python makes its record types."""
    cdef Block block
    cdef Batch batch
    cdef Row row
    memset(&block, 0, sizeof(block))
    memset(&batch, 0, sizeof(batch))
    memset(&row, 0, sizeof(row))
    return {"block": block, "batch": batch, "row": row}


cdef dict node_layouts():
    """The layouts of the structs of vectors that Python fills or reads."""
    cdef FaceScales* scales = NULL
    cdef BoundaryFlux* node = NULL
    cdef CellLevels* levels = NULL
    cdef Surroundings* around = NULL
    return {
        "surroundings": layout_of(sizeof(Surroundings), {
            "damping": <size_t>&around.damping,
            "skew": <size_t>&around.skew,
            "penalty": <size_t>&around.penalty,
            "travel": <size_t>&around.travel,
            "diffusion": <size_t>&around.diffusion}),
        "cell_levels": layout_of(sizeof(CellLevels), {
            "own": <size_t>&levels.own,
            "state": <size_t>&levels.state}),
        "face_scales": layout_of(sizeof(FaceScales), {
            "sigma": <size_t>&scales.sigma,
            "fraction": <size_t>&scales.fraction}),
        "boundary_flux": layout_of(sizeof(BoundaryFlux), {
            "state": <size_t>&node.inner,
            "normal": <size_t>&node.normal.unit,
            "area": <size_t>&node.normal.area,
            "inviscid": <size_t>&node.inviscid,
            "viscous": <size_t>&node.viscous,
            "velocity": <size_t>&node.velocity,
            "viscosity": <size_t>&node.viscosity}),
    }


tables, layouts = table_fields(), node_layouts()


cdef void* start_of(array) except? NULL:
    return NULL if array is None else <void*><size_t>array.ctypes.data


cdef class Binding:
    """One rank's context, with the arrays that it points into."""

    cdef Context c
    cdef list arrays
    cdef object precision, zeros

    def __init__(self, precision, zeros):
        """`zeros(count)` returns an array of so many vectors, which starts on a cache line."""
        self.arrays, self.precision, self.zeros = [], precision, zeros

    cdef void* keep(self, array) except? NULL:
        self.arrays.append(array)
        return start_of(array)

    cdef void* allocate(self, size_t size) except? NULL:
        return self.keep(self.zeros(size // sizeof(vec) + 1))

    cdef real real_of(self, number) except? -1:
        cdef real value = 0
        if sizeof(real) == sizeof(double):
            return <double>number
        cdef bytes stored = self.precision.pack([number]).tobytes()
        memcpy(&value, <char*>stored, sizeof(real))
        return value

    cdef object number_of(self, real value):
        if sizeof(real) == sizeof(double):
            return <double>value
        stored = numpy.frombuffer((<char*>&value)[:sizeof(real)], self.precision.storage)
        return self.precision.unpack(stored)[0]

    cdef object total(self, const Sum* s):
        return self.number_of(total_of(s[0]))

    def bind_physics(self, gas, scheme):
        cdef Physics* physics = &self.c.physics
        set_gas(&physics.gas, self.real_of(gas.heat_ratio), self.real_of(gas.gas_constant),
                self.real_of(gas.viscosity), self.real_of(gas.prandtl),
                self.real_of(scheme.subgrid.prandtl if scheme.subgrid else 1))
        if gas.sutherland is not None:
            temperature, constant = gas.sutherland
            set_sutherland(&physics.gas, self.real_of(temperature), self.real_of(constant))
        physics.viscous = gas.viscosity > 0
        physics.volume_flux = <TwoPointFlux><size_t>volume_fluxes[scheme.volume_flux]
        physics.dissipation = Dissipation[scheme.dissipation.upper()]
        physics.penalty = self.real_of(scheme.penalty_factor if physics.viscous else 0)
        physics.shock_capturing, physics.positivity = scheme.shock_capturing, scheme.positivity
        physics.positivity_floor = ratio(1, 1000)

    def bind_mesh(self, *, int dim, int nodes, blocks, batches, order, couplings, rows, rotations,
                  metrics, jacobian, active, normals, side_scales, batch_scales):
        cdef Mesh* mesh = &self.c.mesh
        mesh.dim, mesh.nodes, mesh.blocks, mesh.batches = dim, nodes, len(blocks), len(batches)
        mesh.block, mesh.batch = <Block*>self.keep(blocks), <Batch*>self.keep(batches)
        mesh.order, mesh.active = <int*>self.keep(order), <vec*>self.keep(active)
        mesh.couplings, mesh.rows = <real*>self.keep(couplings), <Row*>self.keep(rows)
        mesh.rotations = <Rotation*>self.keep(rotations)
        mesh.metrics, mesh.jacobian = <Vector*>self.keep(metrics), <vec*>self.keep(jacobian)
        mesh.normals = <Normal*>self.keep(normals)
        mesh.side_scales = <FaceScales*>self.keep(side_scales)
        mesh.batch_scales = <FaceScales*>self.keep(batch_scales)
        self.allocate_scratch(int(blocks["points"].max(initial=2)) ** dim)

    cdef allocate_scratch(self, size_t nodes):
        cdef Scratch* scratch = &self.c.scratch
        scratch.nodes = <Node*>self.allocate(nodes * sizeof(Node))
        scratch.gain = <Gain*>self.allocate(nodes * sizeof(Gain))
        scratch.filled = <Conserved*>self.allocate(nodes * sizeof(Conserved))
        scratch.trial = <Conserved*>self.allocate(nodes * sizeof(Conserved))
        scratch.w = <ViscousVariables*>self.allocate(nodes * sizeof(ViscousVariables))
        scratch.jumps = <ViscousVariables*>self.allocate(6 * MAX_FACE * sizeof(ViscousVariables))
        scratch.stress = <Stress*>self.allocate(nodes * sizeof(Stress))
        scratch.gradient = <VelocityGradient*>self.allocate(nodes * sizeof(VelocityGradient))
        scratch.modes = <vec*>self.allocate(2 * nodes * sizeof(vec))
        scratch.dissipated = <vec*>self.allocate(nodes * sizeof(vec))
        scratch.compression = <Compression*>self.allocate(nodes * sizeof(Compression))
        scratch.faces = <FaceScratch*>self.allocate(2 * sizeof(FaceScratch))
        scratch.halfway = <vec*>self.allocate(MAX_FACE * sizeof(Interpolated))

    def bind_element(self, int points, *, side_nodes, derivative, weak_even, weak_odd, skew, modal,
                     face_weights, weights, pressure_weights, gap_weights, double threshold):
        cdef Element* e = self.c.mesh.elements + points
        e.points = points
        e.count_a = points if self.c.mesh.dim > 1 else 1
        e.count_b = points if self.c.mesh.dim > 2 else 1
        e.face_nodes = e.count_a * e.count_b
        e.nodes = points * e.face_nodes
        e.steps[0], e.steps[1], e.steps[2] = 1, points, points * points
        e.side_nodes = <int*>self.keep(side_nodes)
        e.derivative, e.skew = <real*>self.keep(derivative), <real*>self.keep(skew)
        e.weak_even, e.weak_odd = <real*>self.keep(weak_even), <real*>self.keep(weak_odd)
        e.face_weights, e.weights = <real*>self.keep(face_weights), <real*>self.keep(weights)
        e.modal, e.threshold = <real*>self.keep(modal), threshold
        e.pressure_weights = <real*>self.keep(pressure_weights)
        e.gap_weights = <real*>self.keep(gap_weights)

    def bind_steepness_bounds(self, bounds):
        self.c.mesh.steepness_bounds = <vec*>self.keep(bounds)

    def bind_subgrid(self, subgrid):
        """The mesh and its elements must be bound by now."""
        model = subgrid_models[subgrid.model]
        given = subgrid.constant or self.precision.number(model["constant"])
        self.c.physics.subgrid_rate = <SubgridRate><size_t>model["address"]
        set_mixing_lengths(&self.c, <vec*>self.allocate(self.c.mesh.blocks * sizeof(vec)),
                           self.real_of(given))

    def bind_exchange(self, *, size_t slots, state_ghosts, fluxes, stresses):
        """Pages that are never touched cost nothing, so a flow pays only for what it uses."""
        cdef Exchange* exchange = &self.c.exchange
        exchange.state_ghosts = <Conserved*>self.keep(state_ghosts)
        exchange.fluxes, exchange.stresses = <real*>self.keep(fluxes), <real*>self.keep(stresses)
        exchange.viscous_gain = <ViscousFlux*>self.allocate(self.c.mesh.nodes * sizeof(ViscousFlux))
        exchange.buffer = <real*>self.allocate(slots * sizeof(Flux))
        exchange.lift_buffer = <real*>self.allocate(slots * sizeof(Gradient))

    def bind_boundaries(self, kinds_and_data):
        """Name each boundary's condition and its data (nodes, size, lanes), in the mesh's order."""
        cdef Boundary* boundary = <Boundary*>self.allocate(len(kinds_and_data) * sizeof(Boundary))
        self.c.forcing.boundaries = boundary
        for kind, data in kinds_and_data:
            boundary.condition = <BoundaryCondition*><size_t>boundary_conditions[kind]["address"]
            boundary.data, boundary.size = <vec*>self.keep(data), data.shape[1]
            boundary += 1

    def bind_sources(self, kinds_and_data):
        """The same for the sources. Data of one node serve all nodes."""
        cdef Source* source = <Source*>self.allocate(len(kinds_and_data) * sizeof(Source))
        self.c.forcing.sources, self.c.forcing.source_count = source, len(kinds_and_data)
        for kind, data in kinds_and_data:
            source.function = <SourceTerm><size_t>sources[kind]["address"]
            source.data, source.size = <vec*>self.keep(data), data.shape[1] * (len(data) > 1)
            source += 1
