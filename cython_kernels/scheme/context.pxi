# All that a kernel works with, in parts by how long it lasts.

cdef enum:
    MAX_STREAMS = 12

# A boundary's condition, or a source, with data for each of its nodes.
cdef struct Boundary:
    const BoundaryCondition* condition
    const vec* data
    long size           # of one node's data

cdef struct Source:
    SourceTerm function
    const vec* data
    long size           # or 0 if all nodes have the same

cdef struct Forcing:
    const Boundary* boundaries
    const Source* sources
    int source_count

# What blocks, batches and ranks leave for each other during one evaluation.
cdef struct Exchange:
    const Conserved* state_ghosts
    ViscousFlux* viscous_gain   # −Σ_l Q_lᵀ (a_l·F) at each node
    real* fluxes                # records of F·n̂, out of each side
    real* stresses              # records of F, at the same places, for curved mortars
    real* buffer                # face terms on their way to a block
    real* lift_buffer           # the same for the lifts of curved blocks

# Sums over the stages of a step, with their weights.
cdef struct Balance:
    Sum estimate                # e = Σ ⟨w, f⟩
    Sum magnitude               # the same, of the terms' absolute values
    Sum viscous_dissipation
    Sum boundary_entropy
    Sum interface_dissipation
    Sum source_entropy

# What the stages of a step have found.
cdef struct Findings:
    Balance* balance
    vec* cell_estimate          # e of each cell, or NULL
    bint local                  # whether each cell must obey its own inequality
    vec* blending               # α of each cell
    vec* limited                # 1 for each cell that a limiter has changed
    long failed                 # block · LANES + lane of a cell that is not physical, or −1

# What is interpolated from the lower degree of a face to the higher, and what is projected back.
cdef struct Interpolated:
    Primitive primitives
    EntropyVariables w

cdef struct Projected:
    Flux flux
    vec pressure
    vec speed

# Scratch for one side of a face.
cdef struct FaceScratch:
    Node nodes[MAX_FACE]
    vec speeds[MAX_FACE]
    Gain gain[MAX_FACE]
    Flux fluxes[MAX_FACE]
    EntropyVariables jumps[MAX_FACE]
    MeanState means[MAX_FACE]
    ViscousFlux viscous_fluxes[MAX_FACE]
    ViscousFlux coupled_fluxes[MAX_FACE]
    ViscousVariables w[MAX_FACE]
    ViscousVariables coupled_w[MAX_FACE]
    Interpolated interpolated[MAX_FACE]
    Projected projected[MAX_FACE]
    Stress stress[MAX_FACE]
    Gradient lifts[MAX_FACE]
    Vector vectors[MAX_FACE]
    vec rusanov_fractions[MAX_FACE]

# Scratch for one block or batch.
cdef struct Scratch:
    Node* nodes
    Gain* gain                  # W J dq/dt, and at last dq/dt
    Conserved* filled           # a state with its spare lanes filled
    Conserved* trial
    ViscousVariables* w
    ViscousVariables* jumps     # of w, side after side
    Stress* stress
    VelocityGradient* gradient
    vec* dissipated             # θ·F
    vec* modes                  # two numbers for each node
    Compression* compression
    FaceScratch* faces          # two
    vec* halfway                # a face, interpolated along its first direction

# Memory that is about to be needed, fetched `piece` bytes at a time.
cdef struct Stream:
    const char* next
    const char* end
    long piece

cdef struct Prefetch:
    const Block* block          # the next one
    int count
    int pieces
    Stream streams[MAX_STREAMS]

cdef struct Context:
    Physics physics
    Mesh mesh
    Forcing forcing
    Exchange exchange
    Scratch scratch
    Prefetch prefetch
    # The evaluation at hand.
    const Conserved* state
    real weight
    int least_level             # blocks and batches of a lower level are left out
    Findings* findings


cdef inline const Element* element_of(const Context* c, const Block* block) noexcept nogil:
    return c.mesh.elements + block.points


cdef inline mask real_cells(const Context* c, int b) noexcept nogil:
    return positive(c.mesh.active[b])


cdef inline mask takes_part(const Context* c, vec level) noexcept nogil:
    return less(splat(c.least_level - 0.5), level)


cdef inline mask evaluated_cells(const Context* c, int b) noexcept nogil:
    """The cells that do not skip this stage. What the other lanes compute may be no number."""
    return all_lanes() if c.least_level == 0 else takes_part(c, c.mesh.levels[b].own)


cdef inline void add_weighted(const Context* c, Sum* total, vec term) noexcept nogil:
    """Add a stage's term to the step's sum. No cell skips a stage that has a weight."""
    if c.weight != 0:
        add(total, c.weight * term)


cdef inline vec node_mass(const Context* c, const Block* block, const Element* e,
                          int i) noexcept nogil:
    """W J."""
    return e.weights[i] * c.mesh.jacobian[block.metric + block.curved * i]


cdef const Conserved* block_state(const Context* c, int b, const Conserved* state) noexcept nogil:
    """A block's part of a state. Spare lanes, which are stored as zeros, repeat the first."""
    cdef const Block* block = c.mesh.block + b
    cdef const vec* stored = <const vec*>(state + block.node)
    cdef vec* filled = <vec*>c.scratch.filled
    cdef mask cells = real_cells(c, b)
    cdef long i
    if every(cells):
        return state + block.node
    for i in range(EQUATIONS * element_of(c, block).nodes):
        filled[i] = choose(cells, stored[i], splat(lane(stored[i], 0)))
    return c.scratch.filled


cdef void note_failure(long* failed, int b, mask bad) noexcept nogil:
    cdef vec flags = choose(bad, splat(1), splat(0))
    cdef int i
    for i in range(LANES):
        if failed[0] < 0 and lane(flags, i) > 0:
            failed[0] = b * LANES + i
