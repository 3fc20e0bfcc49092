"""Measures a process's memory, including what C++ allocates."""

from pathlib import Path


def peak_megabytes(reset: bool = False) -> float:
    """This process's peak resident memory. On Linux, `reset` first lowers it to the present use."""
    status = Path("/proc/self/status")
    if status.exists():  # unlike ru_maxrss, this is not inherited from the parent
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
