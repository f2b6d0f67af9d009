"""Stands in for kubectl and the operator: it keeps what is created, and runs the pods' commands on loopback."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

COMMAND = f'exec "{sys.executable}" "{__file__}" "$@"'


def start_pod(role):
    cluster, secret = (json.loads(Path(f"{kind}.json").read_text()) for kind in ("DaskCluster", "Secret"))
    (container,) = cluster["spec"][role]["spec"]["containers"]
    assert container["envFrom"][0]["secretRef"]["name"] == secret["metadata"]["name"]
    service = f"{cluster['metadata']['name']}-scheduler"
    arguments = [each.replace(service, "127.0.0.1").replace("$(DASK_WORKER_NAME)", "pod") for each in container["args"]]
    with open(f"{role}.log", "w") as log:
        command = [sys.executable, "-m", *container["command"], *arguments, "--host=127.0.0.1"]
        subprocess.Popen(
            command, env=os.environ | secret["stringData"], stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )


def main(verb, *arguments):
    if verb == "create":
        manifest = json.load(sys.stdin)
        Path(f"{manifest['kind']}.json").write_text(json.dumps(manifest))
        print(json.dumps(manifest | {"metadata": manifest["metadata"] | {"uid": "1234"}}))
    elif verb == "rollout":
        if not Path("scheduler.log").exists():
            start_pod("scheduler")
        sys.exit("Scheduler at" not in Path("scheduler.log").read_text())
    elif verb == "port-forward":
        start_pod("worker")
        print("Forwarding from 127.0.0.1:8786 -> 8786", flush=True)
        time.sleep(3600)
    else:
        Path(verb).write_text(" ".join(arguments))


if __name__ == "__main__":
    main(*sys.argv[1:])
