"""What dask-jobqueue leaves out of a Grid Engine job: its shell, and slots and memory by the site's own names."""

import re
import subprocess
from collections.abc import Iterator, Sequence


def with_shell(directives: Sequence[str]) -> list[str]:
    """By default Grid Engine ignores "#!", and gives the script to the queue's shell, which is often csh."""
    if any("-S" in str(line).split() for line in directives):
        return list(directives)
    return [*directives, "-S /bin/bash"]


def further_directives(script: str, cores: int, memory: int) -> tuple[list[str], list[str]]:
    """What a job's script leaves out and the site can grant, and what the user should hear of it."""
    header = "\n".join(line for line in script.splitlines() if line.startswith("#$"))
    has_slots = cores == 1 or re.search(r"\s-pe\s", header) is not None
    added: list[str] = []
    # Memory counts for each slot, so more slots would multiply an amount that the file asks for.
    if not re.search(r"\s-l\s.*(mem|rss|data)\w*=", header):
        if not has_slots:
            requests = (f"-pe {name} {cores}" for name in _one_host_environments())
            if slots := next((each for each in requests if _can_run(header, [each])), None):
                added.append(slots)
                has_slots = True
        # Not h_vmem, which would limit the address space. mem_free passes only where the site keeps count of it.
        request = f"-l mem_free={memory // (cores if has_slots else 1) // 2**20}M"
        if _can_run(header, [*added, request]):
            added.append(request)
    news = [f"Each worker job asks Grid Engine for {' '.join(added)}."] if added else []
    if not has_slots:
        news.append(
            f"Warning: each job has one slot of Grid Engine, and starts {cores} workers. In the cluster file, set "
            f'cores = 1, or name your site\'s parallel environment, as in directives = ["-pe smp {cores}"].'
        )
    return added, news


def _one_host_environments() -> Iterator[str]:
    for name in _output("qconf", "-spl").split():
        if re.search(r"^allocation_rule\s+\$pe_slots", _output("qconf", "-sp", name), re.M):
            yield name


def _can_run(header: str, directives: list[str]) -> bool:
    """Whether an empty cluster would run such a job. Nothing is submitted."""
    script = "\n".join([header, *(f"#$ {each}" for each in directives), "true\n"])
    return "verification: found" in _output("qsub", "-w", "v", given=script)


def _output(*command: str, given: str = "") -> str:
    try:
        done = subprocess.run(command, input=given, capture_output=True, text=True, errors="replace")
    except OSError:
        return ""
    return "" if done.returncode else done.stdout + done.stderr
