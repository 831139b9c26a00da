"""Run a card on SLURM or HTCondor. Needs `pip install dask-jobqueue`, and hdsense on the nodes.

python share/cluster.py slurm|htcondor
"""

import sys

from dask_jobqueue import HTCondorCluster, SLURMCluster
from distributed import Client

import hdsense


def main(system: str) -> None:
    # Pythia uses one thread, so each core gets a process of its own.
    resources = {"cores": 8, "processes": 8, "memory": "8GB"}
    if system == "slurm":
        cluster = SLURMCluster(walltime="01:00:00", **resources)
    else:
        cluster = HTCondorCluster(disk="1GB", **resources)
    with cluster, Client(cluster) as client:
        cluster.scale(jobs=4)
        hset = hdsense.run("lep", events=2e7, scheduler=client, output="lep.root", resume=True)
    print(hdsense.rank(hset))


if __name__ == "__main__":
    if sys.argv[1:] not in (["slurm"], ["htcondor"]):
        sys.exit(__doc__)
    main(sys.argv[1])
