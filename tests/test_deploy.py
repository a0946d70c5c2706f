"""The files in deploy/."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jsonschema
import pytest
import yaml
from clusters import NO_LOOKUP
from stores import assert_same, ffecmc, fill, save, study

DEPLOY = Path(__file__).parents[1] / "deploy"
CLAIM, JOB = yaml.safe_load_all((DEPLOY / "rayjob.yaml").read_text())


def test_the_manifest_and_the_image_agree():
    cluster, dockerfile = JOB["spec"]["rayClusterSpec"], (DEPLOY / "Dockerfile").read_text()
    assert "--constraint /src/constraints.txt" in dockerfile
    assert f"\nray=={cluster['rayVersion']}\n" in (DEPLOY.parent / "constraints.txt").read_text()
    for line in re.findall(r"^COPY (.*) \S+$", dockerfile, re.MULTILINE):
        assert all((DEPLOY.parent / name).exists() for name in line.split())
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = group["template"]["spec"]
        assert pod["volumes"][0]["persistentVolumeClaim"]["claimName"] == CLAIM["metadata"]["name"]
        assert f"--store {pod['containers'][0]['volumeMounts'][0]['mountPath']}/" in JOB["spec"]["entrypoint"]


def test_a_worker_pod_keeps_memory_for_ray_itself():
    for group in JOB["spec"]["rayClusterSpec"]["workerGroupSpecs"]:
        limit = int(group["template"]["spec"]["containers"][0]["resources"]["limits"]["memory"].removesuffix("Gi"))
        assert (limit << 30) - int(group["rayStartParams"]["memory"]) >= 1.5e9


@pytest.mark.skipif(os.getuid() != 0 or not shutil.which("setpriv"), reason="needs root and setpriv")
def test_the_pods_user_can_write_to_a_volume_that_came_as_roots():
    pod = JOB["spec"]["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
    [first], user = pod["initContainers"], pod["securityContext"]["runAsUser"]
    assert f"USER {user}" in (DEPLOY / "Dockerfile").read_text()
    assert first["securityContext"]["runAsUser"] == 0
    with tempfile.TemporaryDirectory(dir="/tmp") as volume:
        os.chmod(volume, 0o755)
        write = ["setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups", "mkdir", f"{volume}/study"]
        assert subprocess.run(write, capture_output=True).returncode
        mount = first["volumeMounts"][0]["mountPath"]
        subprocess.run([word.replace(mount, volume) for word in first["command"]], check=True)
        subprocess.run(write, check=True)


def closed(schema):
    """The schema, refusing keys that it does not list, as kubectl does."""
    if not isinstance(schema, dict):
        return schema
    listed = {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
    return listed | {key: closed(value) for key, value in schema.items()}


@pytest.mark.verify
@pytest.mark.skipif("KUBERAY_CRD" not in os.environ, reason="set KUBERAY_CRD to KubeRay's ray.io_rayjobs.yaml")
def test_the_manifest_follows_kuberays_schema():
    versions = yaml.safe_load(Path(os.environ["KUBERAY_CRD"]).read_text())["spec"]["versions"]
    [schema] = [version["schema"]["openAPIV3Schema"] for version in versions if version["name"] == "v1"]
    validator = jsonschema.Draft4Validator(closed(schema))
    assert [error.message for error in validator.iter_errors(JOB)] == []
    assert not validator.is_valid(JOB | {"spec": JOB["spec"] | {"backofLimit": 1}})


SLURM_CONF = """
ClusterName=test
SlurmctldHost=node(fabric)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=node NodeAddr=fabric CPUs=2 RealMemory=4000
PartitionName=all Nodes=node Default=YES
"""
# The study is endless, until the job has been requeued; then it is replaced by one that ends.
SCENARIO = """
ip link set lo up; ip link add side type veth peer name other; ip address add 10.9.9.1/32 dev side; ip link set side up
hostname node; printf '127.0.0.1 localhost\\n127.0.1.1 node\\n10.9.9.1 fabric\\n' > hosts
mount --bind hosts /etc/hosts
mungekey --create --keyfile=munge.key
munged --force --key-file=munge.key --socket=munge.socket --pid-file=munge.pid --log-file=munge.log --seed-file=seed
slurmctld; slurmd
sbatch --nodes=1 "$1" --time=2 --output=job.log "$0" study.toml store
until pgrep -f ^ray::Worker > /dev/null || grep -qs 'Ray has ended' job.log; do sleep 1; done
ps -e -ww -o args > during
until scontrol show job 1 | grep -q 'Restarts=1\\|JobState=FAILED'; do sleep 1; done
until scontrol show job 1 | grep -q 'JobState=PENDING\\|JobState=FAILED'; do sleep 0.2; done
ps -e -o args > between
ffecmc status store --json > status.json
sweeps=$(python -c 'import json; print(json.load(open("status.json"))["replicas"][0]["sweeps"] + 2000)')
sed -i "s/^sweeps.*/sweeps = $sweeps/" study.toml
until scontrol show job 1 | grep -q 'JobState=COMPLETED\\|JobState=FAILED'; do sleep 1; done
scontrol show job 1
"""


@pytest.mark.verify
@pytest.mark.skipif(os.getuid() != 0 or not shutil.which("slurmctld"), reason="needs root, Slurm, munge and iproute2")
@pytest.mark.parametrize(("option", "left_out"), [("--cpus-per-task=2", "nothing"), ("--exclusive", "--cpus-per-task")])
def test_the_slurm_script_requeues_until_done(tmp_path, option, left_out):
    """On a Slurm of one node, in namespaces of its own: they end every process, and let no packet out."""
    (script := tmp_path / "job.sbatch").write_text(
        re.sub(f"#SBATCH {left_out}.*\n", "", (DEPLOY / "slurm.sbatch").read_text())
    )
    (tmp_path / "slurm.conf").write_text(SLURM_CONF.format(folder=tmp_path))
    file = save(study(grid={"N": 2500}, sweeps=1e9, sample_every=10), tmp_path / "study.toml")
    own = {"SLURM_CONF": str(tmp_path / "slurm.conf"), "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(NO_LOOKUP.format("127.0.1.1"))
    own["PYTHONPATH"] = str(tmp_path / "site")
    (tmp_path / "secrets.py").write_text("raise SystemExit('a script of the user')")
    apart = ["unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
    command = [*apart, "bash", "-ec", SCENARIO.replace("=munge", f"={tmp_path}/munge"), script, option]
    job = subprocess.check_output(command, cwd=tmp_path, env=os.environ | own, text=True, timeout=600)
    print(log := (tmp_path / "job.log").read_text())
    assert re.search("JobState=COMPLETED.*Restarts=1.*ExitCode=0:0", job, re.DOTALL)
    assert re.search("wall time is over.*tau_int", log, re.DOTALL)
    assert "external connectivity" not in log
    assert not re.search("Killed|TIME LIMIT", log.rpartition("tau_int")[2])
    nodes = [line for line in (tmp_path / "during").read_text().splitlines() if "ray start" in line]
    assert len(nodes) >= 2
    assert all("--node-ip-address=10.9.9.1 " in line for line in nodes)
    assert any(f"--memory={(2048 - 2048 // 3) * 2**20} --num-cpus=2 " in line for line in nodes)
    assert "raylet" not in (tmp_path / "between").read_text()
    assert json.loads((tmp_path / "status.json").read_text())["replicas"][0]["sweeps"] > 0
    assert "nothing is damaged" in ffecmc("verify", tmp_path / "store").stdout
    assert_same(tmp_path / "store", fill(file, tmp_path / "local"))
