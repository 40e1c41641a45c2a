import pytest

from certiquant.options import Options
from certiquant.readers import read_table
from tests.harness.jobs import QUICK, SAMPLES
from worker.execution.attempt import run_attempt
from worker.execution.messages import Failed
from worker.housekeeping import Housekeeper
from worker.service import Service
from worker.state.database import Database
from worker.state.jobs import JobLedger
from worker.storage.files import Files


class Bench:
    """A service with no threads and no workers, whose every step a test takes by hand."""

    def __init__(self, settings):
        self.settings = settings
        self.service = Service(settings)
        self.database = Database(settings)
        self.ledger = JobLedger(self.database, settings)
        self.files = Files(settings)
        self.table = read_table(SAMPLES)

    def with_settings(self, **changes):
        return Bench(self.settings.model_copy(update=changes))

    def submit(self, samples=None, *, owner="a", key=None, training=None, **options):
        return self.service.submit(
            owner,
            self.table if samples is None else samples,
            Options.parse(QUICK | options),
            training=training,
            idempotency_key=key,
        )

    def run(self, job):
        claimed = self.ledger.claim(job.id)
        outcome = run_attempt(self.files, claimed, lambda progress: None)
        if isinstance(outcome, Failed):
            return self.ledger.fail(claimed, outcome.failure)
        return self.ledger.succeed(claimed, **outcome.model_dump(exclude={"kind"}))

    def clean_up(self):
        Housekeeper(self.database, self.files, self.settings).clean_up()

    def tickets(self):
        return self.ledger.tickets.queue.get_job_ids()

    def folders(self):
        return {path.name for path in self.settings.data_dir.glob("storage/*/*")}


@pytest.fixture
def bench(settings):
    return Bench(settings)
