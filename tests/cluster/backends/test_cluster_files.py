import subprocess
from pathlib import Path

import pytest

from smilecube.cluster.backends.choice import choose_backend, read_cluster_file
from smilecube.cluster.backends.script_values import script_values
from smilecube.sim.helpers.errors import InputError

DEPLOY = Path(__file__).parents[3] / "deploy"
SLURM = "kind = 'slurm'\ncores = 2\nmemory = '4GB'\nmax_jobs = 3\n"


def uncommented(path):
    """With the settings that the comments suggest."""
    lines = path.read_text().splitlines()
    return "\n".join(line[2:] if line.split()[::2][:2] == ["#", "="] else line for line in lines)


@pytest.mark.parametrize("path", sorted(DEPLOY.glob("*.toml")), ids=lambda path: path.name)
def test_each_example_is_valid_with_and_without_its_suggestions(path, tmp_path):
    (tmp_path / "all.toml").write_text(uncommented(path))
    assert read_cluster_file(path).kind == read_cluster_file(tmp_path / "all.toml").kind == path.stem


@pytest.mark.parametrize(
    ("walltime", "requested", "latest"),
    [("'1-12:00:00'", "36:00:00", 36 * 3600 - 300), ("00:20:00", "00:20:00", 19 * 60)],
)
def test_workers_retire_before_the_wall_time(tmp_path, walltime, requested, latest):
    (tmp_path / "slurm.toml").write_text(f"{SLURM}walltime = {walltime}")
    options = read_cluster_file(tmp_path / "slurm.toml").job_options(tmp_path / "key")
    *_, lifetime, _, stagger = options["worker_extra_args"]
    assert (options["walltime"], int(lifetime[:-1]) + int(stagger[:-1])) == (requested, latest)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cores = 2", 'kind = "slurm"'),
        ("kind = 'slurn'", "Did you mean 'slurm'"),
        (SLURM + "walltme = '01:00:00'", "Did you mean 'walltime'"),
        (SLURM + "walltime = 60", "hours, minutes and seconds"),
        (SLURM.replace("4GB", "4") + "walltime = '01:00:00'", "amount of memory"),
        (SLURM + "walltime = '01:00:00'\nqueue = \"a\\nrm x\"", "one word"),
        (SLURM + "walltime = '01:00:00'\ndirectives = ['#SBATCH --nice']", 'without its "#SBATCH"'),
        ("kind = 'ssh'\nhosts = ['-oProxyCommand=x']", "one word"),
        (SLURM + "walltime = '01:00:00'\n[jobqueue]\njob_name = \"a\\nrm x\"", "'job_name'.*would be run"),
        ("kind = 'ssh'\nhosts = []", "hosts"),
        ("kind = 'scheduler'\naddress = 'tls://127.0.0.1:1'", "only clients with a certificate"),
        ("kind = 'scheduler'\naddress = 'tls://127.0.0.1:1'\nkey = 'absent.pem'", "'key'.*no such file"),
        ("kind = 'scheduler'\naddress = 'tcp://127.0.0.1:1'\nkey = 'cluster.toml'", "must begin with tls://"),
        (
            "kind = 'scheduler'\naddress = 'tls://127.0.0.1:1'\nca_file = 'cluster.toml'\ncertificate = 'cluster.toml'",
            "PEM",
        ),
    ],
)
def test_a_bad_file_is_refused_before_anything_starts(tmp_path, text, message):
    (tmp_path / "cluster.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        choose_backend(None, None, None, tmp_path / "cluster.toml")


@pytest.mark.parametrize(
    "keys", ["address = 'tls://me:hunter2@127.0.0.1:1'", "address = 'tls://127.0.0.1:1'\nkey = '-----BEGIN hunter2'"]
)
def test_a_secret_in_the_wrong_place_is_not_repeated(tmp_path, keys):
    (tmp_path / "cluster.toml").write_text(f"kind = 'scheduler'\n{keys}")
    with pytest.raises(InputError) as refusal:
        choose_backend(None, None, None, tmp_path / "cluster.toml")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("$TMPDIR", "/a b"),
        ("${ABSENT:-$TMPDIR}/x", "/a b/x"),
        ("$(echo /made)", "/made"),
        ('"/my files"', "/my files"),
        ("/x;y (z)*", "/x;y (z)*"),
    ],
)
def test_a_workers_folder_is_one_argument_and_may_be_left_to_the_job(written, meant):
    argument = script_values({"local_directory": written})["local_directory"]
    printed = subprocess.check_output(["/bin/sh", "-c", f"printf '%s|' {argument}"], env={"TMPDIR": "/a b"}, text=True)
    assert printed == f"{meant}|"


@pytest.mark.parametrize(
    ("keys", "directives"),
    [
        ("", ["-S /bin/bash"]),
        ("directives = ['-S /usr/local/bin/bash']", ["-S /usr/local/bin/bash"]),
        ("[jobqueue]\njob_extra_directives = ['-V']", ["-V", "-S /bin/bash"]),
    ],
)
def test_grid_engine_is_told_the_shell_unless_the_file_names_one(tmp_path, keys, directives):
    (tmp_path / "sge.toml").write_text(f"{SLURM.replace('slurm', 'sge')}walltime = '01:00:00'\n{keys}")
    assert read_cluster_file(tmp_path / "sge.toml").job_options(tmp_path / "key")["job_extra_directives"] == directives


def test_a_machine_without_the_batch_system_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"no command 'sbatch'|extra 'clusters'"):
        choose_backend(None, None, None, DEPLOY / "slurm.toml")
