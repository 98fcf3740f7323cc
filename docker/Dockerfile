# rrkfluid with Debian's Open MPI and PETSc. Build it from the top of the checkout:
#
#     docker build -f docker/Dockerfile -t rrkfluid .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS libraries
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        openmpi-bin python3-h5py-mpi python3-mpi4py python3-petsc4py-real \
    && apt-get clean && rm -rf /var/lib/apt/lists/*

FROM libraries AS build
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        gcc libc6-dev python3-dev python3-venv
RUN python3 -m venv --system-site-packages /opt/rrkfluid
COPY setup.py pyproject.toml README.md LICENSE /source/
COPY cython_kernels /source/cython_kernels
COPY src /source/src
# Debian's matplotlib would bring a compiler with it, and its petsc4py needs NumPy 1.
# The secret is optional: certificates for a network that inspects TLS.
RUN --mount=type=secret,id=certificates \
    if [ -s /run/secrets/certificates ]; then export PIP_CERT=/run/secrets/certificates; fi \
    && /opt/rrkfluid/bin/pip install --no-cache-dir matplotlib \
        "numpy==$(python3 -c 'import numpy; print(numpy.__version__[0])').*" \
    && /opt/rrkfluid/bin/pip install --no-cache-dir --no-deps /source

FROM libraries
COPY --from=build /opt/rrkfluid /opt/rrkfluid
COPY configs /opt/rrkfluid/configs
COPY meshes /opt/rrkfluid/meshes
RUN useradd --create-home --uid 1000 rrkfluid && install -d -o rrkfluid /results
# Apptainer mounts the user's home, whose Python packages must not replace ours. A container may
# not read another process's memory, and a user given by --user has no home for matplotlib's cache.
ENV PATH=/opt/rrkfluid/bin:/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin \
    PYTHONNOUSERSITE=1 \
    OMPI_MCA_btl_vader_single_copy_mechanism=none \
    MPLCONFIGDIR=/tmp/matplotlib
USER rrkfluid
WORKDIR /results
# mpirun starts a rank on each core.
CMD ["sh", "-c", "mpirun rrkfluid -options_file /opt/rrkfluid/configs/rod_small.opts"]
