"""Work that runs in this process, on local processes or on a Dask cluster."""

from dbnad_pymc.parallel.pool import Pool, open_pool, worker_count
from dbnad_pymc.parallel.tasks import run_tasks, task_seed

__all__ = ["Pool", "open_pool", "run_tasks", "task_seed", "worker_count"]
