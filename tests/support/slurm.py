"""A real one-node Slurm on the loopback address."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

# The executor plugin clears SLURM_CONF in its jobs, so only the default place will do.
CONFIGURATION = Path("/etc/slurm/slurm.conf")


def _configuration(state):
    host = socket.gethostname().split(".")[0]
    return f"""
        ClusterName=test
        SlurmctldHost={host}(127.0.0.1)
        SlurmUser=root
        AuthInfo=socket={state}/munge.socket
        StateSaveLocation={state}/controller
        SlurmdSpoolDir={state}/node
        SlurmctldPidFile={state}/slurmctld.pid
        SlurmdPidFile={state}/slurmd.pid
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/none
        MpiDefault=none
        SelectType=select/cons_tres
        SelectTypeParameters=CR_CPU
        SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
        SlurmdParameters=config_overrides
        ReturnToService=2
        MinJobAge=43200
        NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
        PartitionName=main Nodes=ALL Default=YES State=UP
        PartitionName=other Nodes=ALL State=UP
    """.replace("        ", "")


def _wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"{what} did not start"
        time.sleep(0.3)


def _node_state():
    return subprocess.run(["sinfo", "-h", "-o", "%T"], capture_output=True, text=True).stdout


@contextmanager
def one_node_slurm():
    if os.geteuid() != 0 or not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.fail("This test needs root, and the packages slurmctld slurmd slurm-client munge.")
    if CONFIGURATION.exists():
        pytest.fail(f"{CONFIGURATION} exists, and this test will not overwrite it.")
    with ExitStack() as stack:
        state = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(*command):
            log = stack.enter_context((state / f"{command[0]}.out").open("w"))
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)

        (state / "munge.key").write_bytes(os.urandom(128))
        (state / "munge.key").chmod(0o600)
        files = ("key", "pid", "seed")
        options = [f"--{name}-file={state}/munge.{name}" for name in files]
        start("munged", "--foreground", "--force", f"--socket={state}/munge.socket", *options)
        _wait_for((state / "munge.socket").exists, "munged")
        CONFIGURATION.write_text(_configuration(state))
        stack.callback(CONFIGURATION.unlink)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        _wait_for(lambda: "idle" in _node_state(), "Slurm")
        yield
