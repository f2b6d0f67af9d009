"""A real one-node Grid Engine, whose queue gives scripts to csh whatever their first line says."""

import re
import socket
import sys
from pathlib import Path

import pytest
from support.parts import Gate, require, wait_for

pytestmark = pytest.mark.parts

SHARE, TOOLS = Path("/usr/share/gridengine"), Path("/usr/lib/gridengine")
ENVIRONMENT = """pe_name {name}
slots 99
user_lists NONE
xuser_lists NONE
start_proc_args NONE
stop_proc_args NONE
allocation_rule {rule}
control_slaves FALSE
job_is_first_task TRUE
urgency_slots min
accounting_summary FALSE
qsort_args NONE
"""


def changed(text, **settings):
    for key, value in settings.items():
        text, count = re.subn(rf"^{key}\s.*", f"{key} {value}", text, flags=re.M)
        assert count == 1, key
    return text


def make_cell(machine):
    root = machine.folder / "grid"
    common = root / "default" / "common"
    for folder in (common, root / "database", root / "master" / "job_scripts", root / "node"):
        folder.mkdir(parents=True)
    places = {"spooling_params": root / "database", "qmaster_spool_dir": root / "master"}
    (common / "bootstrap").write_text(changed((SHARE / "default-bootstrap").read_text(), admin_user="none", **places))
    (common / "act_qmaster").write_text("localhost\n")
    (common / "host_aliases").write_text(f"localhost {socket.gethostname()}\n")
    settings = {"execd_spool_dir": root / "node", "mailer": "/bin/true", "min_uid": 0, "min_gid": 0}
    (root / "settings").write_text(changed((SHARE / "default-configuration").read_text(), **settings))
    machine.env |= {"SGE_ROOT": str(root), "SGE_CELL": "default", "SGE_ND": "1"}  # ND: in the foreground.
    machine.run(TOOLS / "spoolinit", "berkeleydb", "libspoolb", root / "database", "init")
    machine.run(TOOLS / "spooldefaults", "configuration", root / "settings")
    machine.run(TOOLS / "spooldefaults", "complexes", SHARE / "util/resources/centry")
    machine.run(TOOLS / "spooldefaults", "usersets", SHARE / "util/resources/usersets")
    machine.run(TOOLS / "spooldefaults", "managers", "root")


def configure(machine, option, text):
    (machine.folder / "object").write_text(text)
    machine.run("qconf", option, "object")


@pytest.fixture
def grid(machine):
    require("sge_qmaster", "sge_execd", "qsub", "csh")
    machine.run("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # With 127.0.0.1 alone, no name resolves.
    make_cell(machine)
    master = machine.start("sge_qmaster")
    wait_for(lambda: machine.start("qconf", "-as", "localhost").wait() == 0, master)
    configure(machine, "-Msconf", changed(machine.run("qconf", "-ssconf"), schedule_interval="0:0:1"))
    # Only the last both keeps a job on one host and belongs to the queue.
    for name, rule in {"across": "$round_robin", "elsewhere": "$pe_slots", "threads": "$pe_slots"}.items():
        configure(machine, "-Ap", ENVIRONMENT.format(name=name, rule=rule))
    queue = {"qname": "main", "hostlist": "localhost", "slots": 8, "pe_list": "across threads", "shell": "/bin/csh"}
    configure(machine, "-Aq", changed(machine.run("qconf", "-sq"), load_thresholds="NONE", **queue))
    node = machine.start("sge_execd")
    wait_for(lambda: "main@localhost" in machine.run("qstat", "-f") and "-NA-" not in machine.run("qstat", "-f"), node)
    machine.run("qconf", "-mattr", "exechost", "complex_values", "mem_free=64G", "localhost")
    return machine


def start(grid, gate, keys):
    common = "kind = 'sge'\nmemory = '4GiB'\nwalltime = '01:00:00'\naddress = '127.0.0.1'\n"
    (grid.folder / "sge.toml").write_text(f"{common}shared_folder = '{gate.folder}'\n{keys}")
    return grid.start("smilecube", "run", gate.study, "--cluster", "sge.toml", "--out", gate.store)


def jobs(grid):
    """The slots of each."""
    return {line.split()[0]: int(line.split()[-1]) for line in grid.run("qstat").splitlines()[2:]}


def test_a_job_has_a_slot_and_memory_for_each_worker_and_a_deleted_one_is_replaced(grid):
    gate = Gate(grid.folder, free=3)
    driver = start(grid, gate, "cores = 2\nmax_jobs = 1")
    wait_for(lambda: len(gate.held()) == 2, driver)
    ((job, slots),), finished = jobs(grid).items(), gate.done()
    assert slots == 2
    description = grid.run("qstat", "-j", job)
    assert re.search(r"parallel environment:\s+threads range: 2", description)
    assert "mem_free=2048M" in description

    grid.run("qdel", job)
    gate.open()
    printed = driver.ends()
    assert f"Worker job {job} has ended" in printed
    assert "asks Grid Engine for -pe threads 2 -l mem_free=2048M." in printed
    gate.assert_finished(once=finished)
    wait_for(lambda: not jobs(grid) and not grid.processes(sys.executable))


ASK = """
import sys
from smilecube.cluster.backends.grid_engine import further_directives

for header, cores in zip(sys.argv[1::2], sys.argv[2::2]):
    added, news = further_directives(header, int(cores), 2**32)
    print(added, any(line.startswith("Warning") for line in news))
"""


def test_a_file_keeps_its_own_requests_and_nothing_is_added_that_the_site_cannot_grant(grid):
    cases = {
        ("#$ -pe across 4", 4): "['-l mem_free=1024M'] False",
        ("#$ -pe across 4\n#$ -l h_vmem=9G", 4): "[] False",
        ("#$ -l h_vmem=9G", 4): "[] True",
        ("#$ -cwd", 16): "['-l mem_free=4096M'] True",  # The node has eight slots.
        ("#$ -cwd", 1): "['-l mem_free=4096M'] False",
    }
    printed = grid.run(sys.executable, "-c", ASK, *(part for case in cases for part in case))
    assert printed.splitlines() == list(cases.values())
    assert not jobs(grid)


def test_a_job_that_is_queued_with_a_refusal_is_not_left_behind(grid):
    grid.run("qconf", "-dq", "main")
    printed = start(grid, Gate(grid.folder, free=8), "cores = 1\nmax_jobs = 1").ends(2)
    assert "not allowed to run in any queue" in printed
    assert not jobs(grid)
