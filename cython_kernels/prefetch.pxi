# Fetching ahead.
#
# A block computes from cache for a long while, and then runs through several arrays at once. The
# processor's own prefetcher sleeps during the first and lags during the second. So the loops over a
# block's lines each ask for a piece of what is coming, and arithmetic hides the wait for memory.

cdef enum:
    CACHE_LINE = 64


cdef inline void expect(Context* c, const vec* first, long count) noexcept nogil:
    cdef Stream* stream = c.stream + c.streams
    cdef int i
    for i in range(c.streams):
        if c.stream[i].next == <const char*>first:
            return
    if c.streams < MAX_STREAMS:
        stream.next, stream.end = <const char*>first, <const char*>(first + count)
        stream.piece = (count * sizeof(vec) - 1) // c.pieces + 1
        c.streams += 1


cdef void expect_next_block(Context* c, const Block* block, int pieces) noexcept nogil:
    """Start the list with the next block's state and geometry."""
    cdef const Block* coming = c.block + block.next
    cdef const Element* e = c.elements + coming.points
    cdef long first = coming.sides[0].normal
    c.streams, c.pieces = 0, pieces
    expect(c, <vec*>(c.state + coming.node), 5 * e.nodes)
    fetch_bytes(c.block + coming.next, sizeof(Block))
    if coming.curved:
        expect(c, <vec*>(c.metrics + 3 * <long>coming.metric), 9 * e.nodes)
        expect(c, c.jacobian + coming.metric, e.nodes)
        expect(c, <vec*>(c.normals + first), 4 * coming.normals)


cdef inline void fetch_pieces(Context* c) noexcept nogil:
    cdef Stream* stream
    cdef const char* at
    cdef const char* end
    cdef int i
    for i in range(c.streams):
        stream = c.stream + i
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
        fetch_bytes(trace_origin(c, t) + (a * t.step_a + b * t.step_b), sizeof(Five))


cdef inline void fetch_fluxes(const Context* c, const Traces* traces, long a,
                              long b) noexcept nogil:
    cdef const Trace* t
    cdef long i
    for i in range(LANES):
        t = &traces.lanes[i]
        prefetch(c.fluxes + 4 * (t.node + a * t.step_a + b * t.step_b))


cdef inline void fetch_for_line(Context* c, const Block* block, const Element* e, long direction,
                                long a, long b) noexcept nogil:
    """Fetch a piece of each stream, and what the faces at the two ends of a line will read."""
    cdef const Side* side
    cdef long s
    fetch_pieces(c)
    for s in range(2 * direction, 2 * direction + 2):
        side = &block.sides[s]
        if side.mode == COMPUTED:
            fetch_state(c, &side.across, a, b)
            if c.viscous:
                fetch_bytes(c.fluxes + 4 * (side.record + (b * e.count_a + a) * LANES),
                            sizeof(Four))
                if a % 2 == 0:  # two records share a line
                    fetch_fluxes(c, &side.across_records, a, b)
        else:
            fetch_bytes(<Five*>c.buffer + side.slot + b * e.count_a + a, sizeof(Five))


cdef inline void fetch_next_faces(const Context* c, const Block* block, long a,
                                  long b) noexcept nogil:
    """Fetch the state at one node of each of a block's neighbours."""
    cdef long s
    if max(a, b) < block.points:
        for s in range(2 * c.dim):
            if block.sides[s].mode != BUFFERED:
                fetch_state(c, &block.sides[s].across, a, b)


cdef inline void fetch_batch(const Context* c, long number) noexcept nogil:
    """Fetch the tables of a batch, and the entry after it. Any address may be fetched."""
    fetch_bytes(c.batch + number + 1, sizeof(Batch))
    prefetch(c.batch_scales + number)
    if number < c.batches:
        fetch_bytes(c.normals + c.batch[number].normal, sizeof(Normal))


# The first record that each lane of a batch's two sides will write, and the first it will read.
cdef struct Records:
    const real* written[2 * LANES]
    const real* read[2 * LANES]


cdef inline Records expect_records(const Context* c, const Batch* batch) noexcept nogil:
    cdef const Flank* flank
    cdef Records first
    cdef long i
    for i in range(2 * LANES):
        flank = &batch.own if i < LANES else &batch.other
        first.written[i] = c.buffer + 5 * flank.target.lanes[i % LANES].lane
        first.read[i] = c.fluxes + 4 * flank.records.lanes[i % LANES].lane
    return first


cdef inline void fetch_records(const Context* c, const Records* first, long m) noexcept nogil:
    cdef long i
    for i in range(2 * LANES):
        prefetch(first.written[i] + 5 * m)
    if c.viscous and m % 2 == 0:    # two records share a line
        for i in range(2 * LANES):
            prefetch(first.read[i] + 4 * m)
