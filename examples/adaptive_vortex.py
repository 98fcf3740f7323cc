"""The error and CPU time of adaptive degree against uniform degree 6, on a vortex in a large box.

    python examples/adaptive_vortex.py [options for both runs]

The times cover the set-up, the steps and every change of degree. No snapshot is written.
"""

import sys
import tempfile
import time

import rrkfluid

BOX = (
    "-case vortex -dm_plex_box_faces 48,48 -dm_plex_box_lower -30,-30 -dm_plex_box_upper 30,30 "
    "-ts_max_time 10 -output_snapshots off -checkpoint off -quiet"
)

print("                    nodes  L1 error  L2 error  max error  CPU time")
for degrees in ("-degree 6", "-degree_adapt 2,6"):
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        words = [*BOX.split(), *degrees.split(), *sys.argv[1:]]
        with rrkfluid.Simulation(words, output_dir=folder) as simulation:
            summary = simulation.run()
        seconds = time.process_time() - began
    errors = "  ".join(f"{summary[f'error_{norm}']:.2e}" for norm in ("l1", "l2", "linf"))
    print(f"{degrees:17} {summary['nodes']:7}  {errors}  {seconds:7.1f} s", flush=True)
