# Fetching ahead.
#
# A block computes from cache for a long while, and then runs through several arrays at once. The
# processor's own prefetcher sleeps during the first and lags during the second. So the loops over a
# block's lines each ask for a piece of what is coming, and arithmetic hides the wait for memory.

cdef enum:
    CACHE_LINE = 64


cdef inline void expect(Context* c, const vec* first, long count) noexcept nogil:
    cdef Stream* stream = c.prefetch.streams + c.prefetch.count
    cdef int i
    for i in range(c.prefetch.count):
        if c.prefetch.streams[i].next == <const char*>first:
            return
    if c.prefetch.count < MAX_STREAMS:
        stream.next, stream.end = <const char*>first, <const char*>(first + count)
        stream.piece = (count * sizeof(vec) - 1) // c.prefetch.pieces + 1
        c.prefetch.count += 1


cdef inline const Block* next_block(const Context* c, const Block* block,
                                    bint gradients) noexcept nogil:
    """The next block that this sweep does not leave out. The first follows the last."""
    block = c.mesh.block + block.next
    while (block.gradient_level if gradients else block.level) < c.least_level:
        block = c.mesh.block + block.next
    return block


cdef void expect_next_block(Context* c, const Block* block, bint gradients) noexcept nogil:
    """Start the list with the next block's state and geometry."""
    cdef const Block* coming = next_block(c, block, gradients)
    cdef const Element* e = element_of(c, coming)
    cdef const Vector* metrics = c.mesh.metrics + 3 * <long>coming.metric
    cdef const Normal* normals = c.mesh.normals + coming.sides[0].normal
    c.prefetch.count, c.prefetch.block = 0, coming
    c.prefetch.pieces = (c.mesh.dim + gradients) * element_of(c, block).face_nodes
    expect(c, <vec*>(c.state + coming.node), EQUATIONS * e.nodes)
    fetch_bytes(next_block(c, coming, gradients), sizeof(Block))
    if not gradients:
        fetch_bytes(c.mesh.side_scales + 6 * (block - c.mesh.block),
                    2 * c.mesh.dim * sizeof(FaceScales))
    if coming.curved:
        expect(c, <vec*>metrics, 9 * e.nodes)
        expect(c, c.mesh.jacobian + coming.metric, e.nodes)
        expect(c, <vec*>normals, 4 * coming.normals)
    else:
        fetch_bytes(metrics, 3 * sizeof(Vector))
        prefetch(c.mesh.jacobian + coming.metric)
        fetch_bytes(normals, coming.normals * sizeof(Normal))


cdef inline void fetch_pieces(Context* c) noexcept nogil:
    cdef Stream* stream
    cdef const char* at
    cdef const char* end
    cdef int i
    for i in range(c.prefetch.count):
        stream = c.prefetch.streams + i
        at, end = stream.next, stream.next + stream.piece
        if at < stream.end:
            while at < end:
                prefetch(at)
                at += CACHE_LINE
            stream.next = at


cdef inline void fetch_bytes(const void* first, long count) noexcept nogil:
    cdef long line
    for line in range((count - 1) // CACHE_LINE + 1):
        prefetch(<const char*>first + line * CACHE_LINE)


cdef inline void fetch_state(const Context* c, const Traces* traces, long a, long b) noexcept nogil:
    cdef const Trace* t
    cdef long i
    for i in range(1 if traces.aligned else LANES):
        t = &traces.lanes[i]
        fetch_bytes(trace_origin(c, t) + (a * t.step_a + b * t.step_b), sizeof(Conserved))


cdef inline void fetch_fluxes(const Context* c, const Traces* traces, long a,
                              long b) noexcept nogil:
    cdef const Trace* t
    cdef long i
    for i in range(LANES):
        t = &traces.lanes[i]
        prefetch(c.exchange.fluxes + VISCOUS_EQUATIONS * (t.node + a * t.step_a + b * t.step_b))


cdef inline void fetch_for_line(Context* c, const Block* block, const Element* e, long direction,
                                long a, long b) noexcept nogil:
    """Fetch a piece of each stream, and what the faces at the two ends of a line will read."""
    cdef const Side* side
    cdef long s, record
    fetch_pieces(c)
    for s in range(2 * direction, 2 * direction + 2):
        side = &block.sides[s]
        if side.mode == COMPUTED:
            fetch_state(c, &side.across, a, b)
            if c.physics.viscous:
                record = side.record + (b * e.count_a + a) * LANES
                fetch_bytes(c.exchange.fluxes + VISCOUS_EQUATIONS * record, sizeof(ViscousFlux))
                if side.whole:
                    fetch_bytes(fluxes_across(c, side, a, b), sizeof(ViscousFlux))
                elif a % 2 == 0:  # two records share a line
                    fetch_fluxes(c, &side.across_records, a, b)
        else:
            fetch_bytes(<Flux*>c.exchange.buffer + side.slot + b * e.count_a + a, sizeof(Flux))


cdef inline void fetch_next_faces(const Context* c, long a, long b) noexcept nogil:
    """Fetch the state at one node of each of the next block's neighbours."""
    cdef const Block* block = c.prefetch.block
    cdef long s
    if max(a, b) < block.points:
        for s in range(2 * c.mesh.dim):
            if block.sides[s].mode != FROM_BATCH:
                fetch_state(c, &block.sides[s].across, a, b)


cdef inline void fetch_batch(const Context* c, long number) noexcept nogil:
    """Fetch the tables of a batch, and the entry after it. Any address may be fetched."""
    cdef const Batch* batch = c.mesh.batch + number
    cdef long normals = 1
    fetch_bytes(batch + 1, sizeof(Batch))
    fetch_bytes(c.mesh.batch_scales + number, sizeof(FaceScales))
    if number < c.mesh.batches:
        if batch.curved:
            normals = c.mesh.elements[batch.high.points].face_nodes
            normals += c.mesh.elements[batch.low.points].face_nodes if batch.boundary < 0 else 0
        fetch_bytes(c.mesh.normals + batch.normal, normals * sizeof(Normal))


# The first record that each lane of a batch's two sides will write, and the first it will read.
cdef struct Records:
    const real* written[2 * LANES]
    const real* read[2 * LANES]


cdef inline Records expect_records(const Context* c, const Batch* batch) noexcept nogil:
    cdef const BatchSide* side
    cdef Records first
    cdef long i
    for i in range(2 * LANES):
        side = &batch.high if i < LANES else &batch.low
        first.written[i] = c.exchange.buffer + EQUATIONS * side.target.lanes[i % LANES].lane
        first.read[i] = c.exchange.fluxes + VISCOUS_EQUATIONS * side.records.lanes[i % LANES].lane
    return first


cdef inline void fetch_records(const Context* c, const Records* first, long m) noexcept nogil:
    cdef long i
    for i in range(2 * LANES):
        prefetch(first.written[i] + EQUATIONS * m)
    if c.physics.viscous and m % 2 == 0:    # two records share a line
        for i in range(2 * LANES):
            prefetch(first.read[i] + VISCOUS_EQUATIONS * m)
