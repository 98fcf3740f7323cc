# shellcheck shell=bash
# Sourced by the scripts that start ranks on this one machine. Other MPIs ignore these settings.

# Open MPI must be told when it runs as root, or with more ranks than it counts cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
# Shared memory is enough, and searching for a network takes time.
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
# Containers often forbid reading another process's memory.
export OMPI_MCA_btl_vader_single_copy_mechanism=none

# The physical cores that this process may use.
cores() {
    local allowed physical
    allowed=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)
    physical=$(lscpu -p=core,socket 2>/dev/null | grep -v '^#' | sort -u | wc -l)
    echo $((physical > 0 && physical < allowed ? physical : allowed))
}
