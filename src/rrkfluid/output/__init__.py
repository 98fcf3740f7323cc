"""What a run leaves behind. `results.Results` writes it all; `plot` draws it, without MPI."""
