"""Measurements that an option switches on. A new one is a `Monitor` and an entry here."""

from rrkfluid.output.monitors.monitor import Monitor
from rrkfluid.output.monitors.probes import Lines, Probes
from rrkfluid.output.monitors.turbulence import Turbulence
from rrkfluid.output.monitors.walls import Forces, Surface

MONITORS: tuple[type[Monitor], ...] = (Forces, Surface, Probes, Lines, Turbulence)
