#!/usr/bin/env bash
# The full-size rod on 64 ranks. From the top of the checkout:
#
#     sbatch docker/rod.slurm                       with the checkout's own .venv
#     IMAGE=rrkfluid.sif sbatch docker/rod.slurm    with the image, through Apptainer
#
# The run stops with a checkpoint before the job's time is up. Submit it again to continue.
#SBATCH --job-name=rod
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --hint=nomultithread
#SBATCH --mem-per-cpu=1G
#SBATCH --time=12:00:00
set -euo pipefail

# Load here the modules (MPI, PETSc, Python) that were loaded for scripts/setup.

folder=${FOLDER:-results/rod}
options=(-options_file configs/rod.opts -output_dir "$folder")
options+=(-max_wall_time 42600) # seconds: ten minutes less than --time
if compgen -G "$folder/checkpoint*.h5" >/dev/null; then
    options+=(-restart "$folder")
fi

if [ -n "${IMAGE:-}" ]; then
    srun --mpi=pmix apptainer exec "$IMAGE" rrkfluid "${options[@]}"
else
    srun .venv/bin/rrkfluid "${options[@]}"
fi
