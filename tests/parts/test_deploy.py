"""What cannot run here is checked against its schema. Kubernetes' pods also run, as plain processes."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from support import kubectl
from support.parts import DEPLOY, VISIT, Gate, assert_no_secret, environment, write_command

from smilecube.cluster.backends.batch import SYSTEMS, job_class
from smilecube.cluster.backends.choice import read_cluster_file

pytestmark = pytest.mark.parts


@pytest.mark.parametrize(
    "command",
    [
        "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml",
        "hadolint --failure-threshold=error Dockerfile",
        "shellcheck --severity=warning driver.sbatch make-certificates.sh",
    ],
)
def test_the_files_pass_their_checkers(command):
    if not shutil.which(command.split()[0], path=environment()["PATH"]):
        pytest.skip(f"{command.split()[0]} is not installed")
    done = subprocess.run(command.split(), cwd=DEPLOY, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("pbs", ["#PBS -l select=1:ncpus=8:mem=15GB", "#PBS -l walltime=04:00:00", "#PBS -A physics"]),
        ("sge", ["#$ -l h_rt=04:00:00", "#$ -P physics"]),
        ("lsf", ["#BSUB -n 8", "#BSUB -W 04:00\n", '#BSUB -P "physics"']),
    ],
)
def test_job_scripts_of_the_other_batch_systems(kind, lines, tmp_path, monkeypatch):
    if not find_spec("dask_jobqueue"):
        pytest.skip("dask-jobqueue is not installed")
    monkeypatch.chdir(tmp_path)
    more = {"jobqueue": {"lsf_units": "mb", "use_stdin": True}} if kind == "lsf" else {}  # Or LSF would be asked.
    keys = (DEPLOY / "pbs.toml").read_text().replace('kind = "pbs"', f'kind = "{kind}"\naccount = "physics"')
    (tmp_path / "cluster.toml").write_text(keys)
    options = read_cluster_file(tmp_path / "cluster.toml").replace(**more).job_options(Path("/my home/key"))
    script = job_class(SYSTEMS[kind].job)("tls://127.0.0.1:1", name="job0", **options).job_script()
    for line in [*lines, ". '/my home/key' || exit", "--nthreads 1", "--nworkers 8", "--lifetime 13800s"]:
        assert line in script


def closed(schema):
    """The schema, refusing keys that it does not know, as the API server would drop them."""
    if isinstance(schema, dict):
        inner = {key: closed(value) for key, value in schema.items()}
        return (
            {"additionalProperties": False} | inner
            if schema.get("type") == "object" and "properties" in schema
            else inner
        )
    return schema


def test_kubernetes_objects_fit_their_schemas_and_their_commands_make_a_cluster(machine):
    jsonschema, validator = pytest.importorskip("jsonschema"), pytest.importorskip("kubernetes_validate")
    folder, gate = machine.folder, Gate(machine.folder, free=8)
    write_command(folder / "kubectl", kubectl.COMMAND)
    keys = (
        (DEPLOY / "kubernetes.toml").read_text().replace("# volume", "volume").replace("# nodeSelector", "nodeSelector")
    )
    (folder / "kubernetes.toml").write_text(keys)
    command = ["smilecube", "run", gate.study, "--cluster", "kubernetes.toml", "--out", gate.store]
    machine.start(*command, PATH=f"{folder}:{machine.env['PATH']}").ends()
    gate.assert_finished(once=range(gate.units))

    cluster, secret = (json.loads((folder / f"{kind}.json").read_text()) for kind in ("DaskCluster", "Secret"))
    assert cluster["metadata"]["name"] in (folder / "delete").read_text()
    assert "tls://127.0.0.1:8786" in (folder / "scheduler.log").read_text()
    assert_no_secret(folder / "DaskCluster.json", gate.store, *folder.glob("*.log"))
    for page, status in [("health", 0), ("api/v1/check_idle", 0), ("api/v1/get_workers", 1)]:
        machine.start(sys.executable, "-c", VISIT, f"http://127.0.0.1:8787/{page}").ends(status)

    (definition,) = Path(find_spec("dask_kubernetes").origin).parent.glob("**/crds/daskcluster.yaml")
    schema = yaml.safe_load(definition.read_text())["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    jsonschema.validate(cluster["spec"], closed(schema["properties"]["spec"]))
    newest = validator.utils.latest_version()
    validator.validate(secret, newest, strict=True)
    for role in ("scheduler", "worker"):
        validator.validate(
            {"apiVersion": "v1", "kind": "Pod", "spec": cluster["spec"][role]["spec"]}, newest, strict=True
        )
