"""The options that follow from the files in cython_kernels/physics, so that each needs no entry."""

from rrkfluid import kernels
from rrkfluid.options.option import Option
from rrkfluid.options.values import NUMBER, POINT, Kind, choice, several


def physics_options() -> dict[str, list[Option]]:
    """Return them by the title of their group in the help. This loads NumPy."""
    built = kernels.any_build()
    flux = "the entropy-conservative flux; ranocha is the fastest"
    model = "the eddy viscosity of a large-eddy simulation"
    return {
        "Sources": source_options(),
        "Scheme": [Option("volume_flux", choice(*built.volume_fluxes), flux, "ranocha")],
        "Turbulence": [
            Option("subgrid_model", choice("none", *built.subgrid_models), model, "none")
        ],
    }


def source_options() -> list[Option]:
    """Return an option for each source that has a line of help. It sets all the source's data."""
    sources = kernels.any_build().sources.items()
    return [Option(name, _numbers(**one), one["help"]) for name, one in sources if one["help"]]


def _numbers(size: int, places: dict[str, int], **_: object) -> Kind:
    """Return the kind of value that fills a struct. A lone vector may leave out y and z."""
    field_at = {place: name.upper() for name, place in places.items()}
    form = ",".join(field_at[max(at for at in field_at if at <= n)] for n in range(size))
    return POINT if size == 3 and len(places) == 1 else several(NUMBER, form, size, size)
