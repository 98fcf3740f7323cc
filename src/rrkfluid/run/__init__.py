"""What surrounds the time loop: what a run prints, and how it stops early or fails."""
