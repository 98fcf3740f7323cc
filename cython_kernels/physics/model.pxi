# The physics that a run has chosen, and the four kinds of it that a file of its own can add.
#
# Each file in volume_fluxes/, subgrid_models/, boundaries/ and sources/ is included by the build,
# and registers itself under a name. Its data are a struct of its own, which Python fills field by
# field: the file gives the offset of each field, as its address in a struct at NULL.

cpdef enum Dissipation:
    NONE
    UPWIND
    LAX_FRIEDRICHS

# A symmetric, entropy-conservative flux through the area vector 2 · half. See `logarithmic_means`
# for `close`.
ctypedef Flux (*TwoPointFlux)(const Gas* gas, const Node* a, const Node* b, Vector half,
                              bint close) noexcept nogil

# The rate D(∇u) of a subgrid model, whose eddy viscosity is ρ (CΔ)² D.
ctypedef vec (*SubgridRate)(const VelocityGradient* gradient) noexcept nogil

cdef struct Physics:
    Gas gas
    TwoPointFlux volume_flux
    bint split_form         # whether the volume flux is Ranocha's, and takes its fast path
    Dissipation dissipation
    bint viscous
    SubgridRate subgrid_rate    # or NULL
    real penalty            # C in the interior penalty σ = C p²/h, or 0
    bint shock_capturing
    bint positivity
    real positivity_floor   # the least fraction of a cell's mean ρ and P that a node keeps

# What a boundary condition sees of a node.
cdef struct BoundaryNode:
    const Physics* physics
    const Node* inner
    Vector normal           # of unit length, out of the gas
    const void* data

# A boundary condition. It gives one of the first two, and a NULL in the others leaves the inner
# value as it is.
cdef struct BoundaryCondition:
    # The state beyond the boundary, against which the flux is that of any face.
    Primitive (*outer_state)(const BoundaryNode* at) noexcept nogil
    # The inviscid flux out through the boundary.
    Flux (*flux)(const BoundaryNode* at) noexcept nogil
    # w*, which the gradient takes for the value on the boundary.
    ViscousVariables (*viscous_state)(const BoundaryNode* at) noexcept nogil
    # F*·n, from the inner F·n.
    ViscousFlux (*viscous_flux)(const BoundaryNode* at, ViscousFlux inner) noexcept nogil
    # Whether the gas sticks to it, and whether it imposes a pressure, with or without dissipation.
    bint no_slip
    bint holds_pressure

# What a source adds to a unit of volume in a unit of time.
ctypedef Flux (*SourceTerm)(const Gas* gas, const Node* node, const void* data) noexcept nogil

#: By name: the address of the function.
volume_fluxes = {}
#: By name: the address of the function, and the usual constant C as text.
subgrid_models = {}
#: By name: the address of the condition or the function, and the layout of its data.
boundary_conditions = {}
sources = {}


cdef dict layout_of(size_t size, dict offsets):
    """Return a struct's count of numbers, and the place of each field's first."""
    return {"size": size // sizeof(vec),
            "places": {name: offset // sizeof(vec) for name, offset in offsets.items()}}


cdef add_volume_flux(str name, TwoPointFlux function):
    volume_fluxes[name] = <size_t>function


cdef add_subgrid_model(str name, SubgridRate function, str constant):
    subgrid_models[name] = {"address": <size_t>function, "constant": constant}


cdef add_boundary(str name, BoundaryCondition* condition, size_t size, dict offsets):
    boundary_conditions[name] = {
        "address": <size_t>condition, "no_slip": condition.no_slip,
        "holds_pressure": condition.holds_pressure, **layout_of(size, offsets)}


cdef add_source(str name, SourceTerm function, size_t size, dict offsets, str help=""):
    """With a line of help it has the option -NAME, whose numbers are its data in their order."""
    sources[name] = {"address": <size_t>function, "help": help, **layout_of(size, offsets)}


cdef inline bint has_limiters(const Physics* physics) noexcept nogil:
    return physics.shock_capturing or physics.positivity
