"""Time ours beside a peer within one run, and measure whole commands."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil


def best_times(*calls, repeats=5, clock=time.perf_counter):
    """The least seconds of each call, after a warm-up. The calls take turns, so that noise hits them alike."""
    times = [[] for _ in calls]
    for _ in range(repeats + 1):
        for call, seen in zip(calls, times, strict=True):
            start = clock()
            call()
            seen.append(clock() - start)
    return [min(seen[1:]) for seen in times]


def shown(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.999 else f"{seconds:.3g} s"


def show_ratio(work, ours, peer, peer_name, goal):
    print(f"{work}: {shown(ours)}, {peer_name} {shown(peer)}: {peer / ours:.1f} times (goal {goal})")


def run_smilecube(*arguments):
    """Run the command. Returns its seconds, the peak megabytes of its largest process, and what it printed."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        command = [Path(sys.executable).with_name("smilecube"), *map(str, arguments)]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, *(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        output.seek(0)
        printed = output.read()
    assert process.returncode == 0, printed
    return seconds, peak / 1e6, printed
