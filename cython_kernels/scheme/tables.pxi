# What the kernels know of the mesh. rrkfluid/space/tables.py fills these tables, field by field.
#
# Node data are stored [node][variable][lane], with the nodes of a block next to each other and
# ξ₀ running fastest. Each lane of a block is another cell of the same degree. Values that only a
# face needs are stored as records, [cell][face node][variable]: a face is then one short stretch
# of memory, whichever lane or rank reads it. docs/kernels.md has a drawing.

cdef enum:
    MAX_POINTS = 16
    MAX_FACE = 267      # 16², and some more, so that scratch arrays fall in different cache sets

# How a side of a block gets its face terms.
cpdef enum SideMode:
    FROM_BATCH          # a batch of faces leaves them in the buffer
    COMPUTED            # every neighbour has the block's degree, and the block computes the faces
    FROM_NEIGHBOURS     # as before, but earlier blocks have left the fluxes in the buffer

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
    int has_target      # whether `target` has a lane that waits for this side's fluxes
    int normal          # first of the side's normals
    int record          # first of the side's records of viscous flux
    int whole           # whether it meets one local block lane to lane, and has records by node
    int takes_lifts     # whether batches leave it lifts, as curved mortars must, and not just jumps
    int curved_mortar   # whether a lane meets a curved cell of another degree, being curved itself
    int level           # the lowest `level` of the blocks that leave it their fluxes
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
    int level           # of multirate stepping: the highest of its cells,
    int gradient_level  # of the cells that need their viscous fluxes,
    int state_level     # and of those that need their states
    Side sides[6]

# The cells on one side of a batch.
cdef struct BatchSide:
    int points
    int takes_lifts
    int rotation        # into the frame of the batch's normals, or 0 for none
    int inverse         # and back
    Traces nodes
    Traces records      # of viscous flux
    Traces target       # records in the buffer

# Faces of one kind, one in each lane. `high` is the side of higher degree, or the only side.
cdef struct Batch:
    int boundary        # or −1 for faces between cells
    int curved          # 1 if the normals differ from node to node
    int normal          # `high`'s normals, then `low`'s, all out of `high`
    int coupling        # first of the batch's matrices
    int rows            # first of its rows
    int data            # first of its nodes among those of the boundary
    int level           # as for a block
    int gradient_level
    BatchSide high
    BatchSide low

# The nodes of the lower degree that one node of the higher is coupled with: all of the face's, one
# line of them, or one alone.
cdef struct Row:
    int first
    int step
    int count

cdef struct FaceScales:
    vec sigma           # of the interior penalty
    vec fraction        # of the face's entropy terms that is counted here

# The multirate levels of a block's cells.
cdef struct CellLevels:
    vec own
    vec state           # the highest of the cells that need its state

# The reference cell of one degree.
cdef struct Element:
    int points
    int count_a         # nodes along a face's first direction
    int count_b
    int face_nodes
    int nodes
    int steps[3]
    const int* side_nodes       # side after side, in the order of each face
    const real* derivative      # D
    const real* weak_even       # Qᵀ on the sums of nodes m and p − m, for the first half of rows
    const real* weak_odd        # and on their differences
    const real* skew            # Q − Qᵀ
    const real* modal           # from nodal values to orthonormal Legendre coefficients
    const real* face_weights
    const real* weights         # W
    const real* pressure_weights    # of the artificial viscosity, at the nodes of a line
    const real* gap_weights         # and between them
    real threshold              # of the shock indicator

# One rank's cells and faces.
cdef struct Mesh:
    int dim
    int blocks
    int batches
    int nodes                   # nodes from here on are ghosts
    Element elements[MAX_POINTS + 1]
    const Block* block
    const Batch* batch
    const int* order            # of execution
    const real* couplings
    const Row* rows
    const Rotation* rotations
    const Vector* metrics       # three for each node: a_l = J ∇ξ_l
    const vec* jacobian
    const vec* steepness_bounds  # for each block: see `limit_stresses`
    const vec* active           # for each block: 1 in the lanes of cells, 0 in spare lanes
    const CellLevels* levels    # for each block, or NULL without multirate stepping
    const Normal* normals
    const FaceScales* side_scales
    const FaceScales* batch_scales
    const vec* squared_mixing_lengths   # of the subgrid model, for each block


cdef inline const int* nodes_on(const Element* e, long side) noexcept nogil:
    """A side's nodes within their block. The lines along direction l start at those of side 2l."""
    return e.side_nodes + side * e.face_nodes
