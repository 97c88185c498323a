"""The effects of a solve: its clock, threads and workers, and compiling ahead."""
