# What the kernels know of the mesh. rrkfluid/space/faces.py fills these tables.
#
# Node data are stored [node][variable][lane], with the nodes of a block next to each other and
# ξ₀ running fastest. Each lane of a block is another cell of the same degree. Values that only a
# face needs are stored as records, [cell][face node][variable]: a face is then one short stretch
# of memory, whichever lane or rank reads it.

cdef enum:
    MAX_POINTS = 16
    MAX_FACE = 267      # 16², and some more, so that scratch arrays fall in different cache sets
    MAX_UPDATES = 8
    MAX_TERMS = 32
    MAX_STREAMS = 12

cdef enum:  # how a side of a block gets its face terms
    BUFFERED = 0    # from a batch of faces, through the buffer
    COMPUTED = 1    # every neighbour has the block's degree, and the block computes the faces
    HANDED = 2      # as before, but earlier blocks have left the fluxes in the buffer

cdef enum:
    NO_DISSIPATION = 0
    UPWIND = 1
    LAX_FRIEDRICHS = 2

cdef enum:  # what a batch of faces is
    INTERIOR = 0
    GIVEN_STATE = 1
    OUTFLOW = 2
    PRESSURE_OUTFLOW = 3
    INFLOW = 4
    SLIP = 5
    WALL = 6
    HEATED_WALL = 7
    ISOTHERMAL = 8

cdef enum:  # sums over the stages of a step
    ESTIMATE = 0
    MAGNITUDE = 1
    VISCOUS_DISSIPATION = 2
    BOUNDARY_ENTROPY = 3
    INTERFACE_DISSIPATION = 4
    SOURCE_ENTROPY = 5
    TALLIES = 6

# Where one cell's face is stored: its node (a, b) is node + a step_a + b step_b, which covers
# every orientation. Among records, `node` counts records, and `lane` is the face's first.
cdef struct Trace:
    int node
    int lane
    int step_a
    int step_b

# One trace for each lane. `aligned` says that they are the lanes of one block, in order.
cdef struct Traces:
    int aligned
    Trace lanes[LANES]

cdef struct Side:
    int mode
    int slot            # first node of the side's terms in the buffer
    int hands           # whether `target` has a lane that waits for this side's fluxes
    int normal          # first of the side's normals
    int record          # first of the side's records of viscous flux
    int bent            # whether a lane meets a curved cell of another degree, being curved itself
    Traces across
    Traces across_records
    Traces target

cdef struct Block:
    int points          # along an edge
    int node            # first node
    int curved          # 1 if the metrics differ from node to node, 0 if one set serves all
    int metric          # first set of metrics
    int normals         # that its sides have, from the first side's on
    int first_batch     # the batches to compute just before this block
    int last_batch
    int next            # the block after this one in the order of execution
    Side sides[6]

# The cells on one side of a batch.
cdef struct Flank:
    int points
    int curved
    Traces nodes
    Traces records      # of viscous flux
    Traces target       # records in the buffer

# Faces of one kind, one in each lane. `own` is the side of higher degree, or the only side.
cdef struct Batch:
    int kind
    int curved          # 1 if the normals differ from node to node
    int normal          # own normals, then the other side's at its nodes, all out of `own`
    int coupling        # first of the batch's matrices in `operators`
    int rows            # first of its rows
    int data            # first node of the boundary data
    Flank own
    Flank other

# The nodes of the lower degree that one node of the higher is coupled with: all of the face's, one
# line of them, or one alone.
cdef struct Row:
    int first
    int step
    int count

cdef struct Normal:
    Triple unit
    vec area

cdef struct FaceScales:
    vec penalty         # σ
    vec share           # of the face's entropy terms that is counted here

cdef struct Element:
    int points
    int count_a         # nodes along a face's first direction
    int count_b
    int face_nodes
    int nodes
    int steps[3]
    const real* derivative      # D
    const real* weak_even       # Qᵀ on the sums of nodes m and p − m, for the first half of rows
    const real* weak_odd        # and on their differences
    const real* skew            # Q − Qᵀ
    const real* modal           # from nodal values to orthonormal Legendre coefficients
    const real* face_weights
    const real* weights         # W
    real threshold              # of the shock indicator

# A compensated sum.
cdef struct Sum:
    vec total
    vec lost

# Memory that is about to be needed, fetched `piece` bytes at a time.
cdef struct Stream:
    const char* next
    const char* end
    long piece

cdef struct Context:
    Gas gas
    int dim
    int dissipation
    bint viscous
    bint penalised
    bint shock_capturing
    bint positivity
    bint local
    real floor          # the least share of a cell's mean density and pressure that a node keeps
    int blocks
    int batches
    int nodes           # nodes from here on are ghosts
    Element elements[MAX_POINTS + 1]
    const Block* block
    const Batch* batch
    const real* operators
    const Row* rows
    const Triple* metrics       # three for each node: a_l = J ∇ξ_l
    const vec* jacobian
    const vec* active           # for each block: 1 in the lanes of real cells, 0 in padding
    const Normal* normals
    const FaceScales* side_scales
    const FaceScales* batch_scales
    const Five* boundary_data
    const Five* source          # or NULL
    const Five* state_ghosts
    Four* viscous_rate          # −Σ_l Q_lᵀ (a_l·F)
    real* fluxes                # records of F·n̂, out of each side
    real* stresses              # records of F, at the same places, for bent sides
    Stress* stress              # F or ∇u at every node, only for output
    real* buffer                # face terms on their way to a block
    real* curved_buffer         # the same for the lifts of curved blocks, 12 to a node
    vec* cell_estimate          # e of each cell
    vec* blending               # α of each cell
    vec* limited                # 1 for each cell that a limiter changed in this step
    Sum* tallies
    # Scratch, for one block or batch.
    Node* own
    Five* rate
    vec* work
    int streams
    int pieces
    Stream stream[MAX_STREAMS]
    # The stage at hand.
    const Five* state
    real weight
    long failed                 # block · LANES + lane of a cell that is not physical, or −1


cdef inline void add(Sum* s, vec x) noexcept nogil:
    cdef vec term = x - s.lost
    cdef vec total = s.total + term
    s.lost = (total - s.total) - term
    s.total = total


cdef inline void clear(Sum* sums, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        sums[i].total = sums[i].lost = splat(0)


cdef real total_of(const Sum* s) noexcept nogil:
    cdef real total = 0
    cdef int i
    for i in range(LANES):
        total += lane(s.total, i) - lane(s.lost, i)
    return total


cdef real largest(vec x) noexcept nogil:
    cdef real value = lane(x, 0)
    cdef int i
    for i in range(1, LANES):
        if lane(x, i) > value:
            value = lane(x, i)
    return value


cdef inline mask real_cells(const Context* c, int b) noexcept nogil:
    return less(splat(0), c.active[b])


cdef inline vec node_mass(const Context* c, const Block* block, const Element* e,
                          int i) noexcept nogil:
    """W J."""
    return e.weights[i] * c.jacobian[block.metric + block.curved * i]


cdef void note_failure(long* failed, int b, mask bad) noexcept nogil:
    cdef vec flags = choose(bad, splat(1), splat(0))
    cdef int i
    for i in range(LANES):
        if failed[0] < 0 and lane(flags, i) > 0:
            failed[0] = b * LANES + i


cdef inline Trace side_trace(const Element* e, int side) noexcept nogil:
    """A side's nodes within its own block."""
    cdef int direction = side >> 1
    cdef Trace t
    t.node = (side & 1) * (e.points - 1) * e.steps[direction]
    t.lane = 0
    t.step_a = e.steps[1 if direction == 0 else 0]
    t.step_b = e.steps[1 if direction == 2 else 2]
    return t
