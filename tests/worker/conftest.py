import pytest

from certiquant._options.run import Options
from certiquant.readers import read_table
from certiquant_worker.execution.attempt import run_attempt
from certiquant_worker.execution.messages import Backfilled, Failed, SetBack
from certiquant_worker.housekeeping import Housekeeper
from certiquant_worker.service import Service
from certiquant_worker.state.database import Database
from certiquant_worker.state.jobs import JobStore
from certiquant_worker.storage.files import Files
from tests.harness import S3Server
from tests.harness.jobs import QUICK, SAMPLES
from tests.harness.s3_proxy import s3_proxy


class Bench:
    """A service with no threads and no workers, whose every step a test takes by hand."""

    def __init__(self, settings):
        self.settings = settings
        self.service = Service(settings)
        self.database = Database(settings)
        self.store = JobStore(self.database, settings)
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
        self.store.queue.rq.remove(job.id)
        claimed = self.store.claim(job.id)
        outcome = run_attempt(self.files, claimed, lambda progress: None)
        if isinstance(outcome, Backfilled):
            return self.store.commit_backfill(claimed, outcome.write)
        if isinstance(outcome, Failed):
            return self.store.fail(claimed, outcome.failure)
        if isinstance(outcome, SetBack):
            return self.store.set_back(claimed, outcome.failure, may_fail=outcome.may_fail)
        return self.store.succeed(claimed, **outcome.model_dump(exclude={"kind"}))

    def clean_up(self):
        Housekeeper(self.database, self.files, self.settings).clean_up()

    def queued_ids(self):
        return self.store.queue.rq.get_job_ids()

    def folders(self):
        return {path.name for path in self.settings.data_dir.glob("storage/*/*")}


@pytest.fixture
def bench(settings):
    return Bench(settings)


@pytest.fixture(scope="session")
def bucket(tmp_path_factory):
    with S3Server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def proxy(bucket):
    with s3_proxy(bucket) as proxy:
        yield proxy


@pytest.fixture
def s3_bench(bench, proxy):
    return bench.with_settings(**proxy.settings)
