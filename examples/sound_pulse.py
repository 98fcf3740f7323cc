"""A flow set up, run and read from a script: a pulse of pressure in gas at rest.

    python examples/sound_pulse.py

It splits into two pulses, which travel at the speed of sound.
"""

import numpy as np

import rrkfluid


def initial(x, y, z):
    pressure = 1 + 1e-4 * np.exp(-200 * x**2)
    return 1.4 * pressure ** (1 / 1.4), 0, 0, 0, pressure  # the speed of sound is 1


with rrkfluid.Simulation(
    case={"initial": initial},
    dm_plex_box_faces=80,
    dm_plex_box_lower=-1,
    degree=5,
    quiet=True,
) as simulation:
    for time in (0.2, 0.4, 0.6):
        simulation.run(until=time)
        fields = simulation.fields(gather=True)
        peak = abs(fields["x"][fields["pressure"].argmax()])
        print(f"t = {time}: the pulses are at x = ±{peak:.3f}")
