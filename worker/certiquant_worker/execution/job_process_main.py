"""The job process's side: take an order, run it, report, and wait for the next."""

import os
from multiprocessing.connection import Connection

from certiquant import readers
from certiquant._backend import preload_pipeline
from certiquant_worker.children import announce
from certiquant_worker.execution.attempt import run_attempt, storage_outage
from certiquant_worker.execution.messages import Advanced, Order, Ready, Report
from certiquant_worker.logs import log_context
from certiquant_worker.records import Job, Progress
from certiquant_worker.settings import PREFIX, Settings
from certiquant_worker.storage import files


def preload(settings: Settings) -> None:
    """Do the slow part of starting, in a way that is safe before a fork."""
    files.preload(settings)
    readers.preload()
    preload_pipeline()


def serve_orders(channel: Connection, settings: Settings) -> None:
    def send(report: Report) -> None:
        channel.send_bytes(report.model_dump_json().encode())

    def advance(progress: Progress) -> None:
        send(Advanced(progress=progress))

    preload(settings)
    storage = files.Files(settings)
    announce(channel)
    while True:
        order = Order.model_validate_json(channel.recv_bytes())
        if order.job is None:
            send(storage_outage(storage) or Ready())
            continue
        job = Job.decode(order.job.encode())
        os.environ[PREFIX + "THREADS"] = str(order.threads)
        with log_context(job_id=job.id):
            send(run_attempt(storage, job, advance, settings.limits))
