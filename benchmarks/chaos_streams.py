"""The streams of `benchmarks.chaos`: fed throughout its faults, then held to an undisturbed run."""

import threading
from collections import Counter
from typing import Any

import httpx
import numpy as np

import certiquant
from benchmarks.supervised import call

OPTIONS: dict[str, dict[str, Any]] = {
    "start": {},
    "time": {"time": "at", "step": "1h", "period": "day", "lead": 2, "size": 3},
    "key": {"period": 5},
}
"""By what tells a repeat from new rows."""

APPENDS_PER_BACKFILL = 60
BACKFILL_ROWS = 16_000
PAUSE_SECONDS = 0.1


class Feeder:
    def __init__(self, http: httpx.Client, kind: str) -> None:
        self._http, self._kind = http, kind
        self._id = http.post("/v1/streams", json=OPTIONS[kind]).raise_for_status().json()["id"]
        self._records: list[dict[str, Any]] = []
        self._published: list[dict[str, Any]] = []
        self.counts: Counter[str] = Counter()

    def feed(self, deadline: float, stop: threading.Event) -> None:
        """One append in five is sent again once it has been acknowledged."""
        random, step, path = np.random.default_rng(0), 0, f"/v1/streams/{self._id}"
        while not stop.wait(PAUSE_SECONDS):
            number = self.counts["appends"]
            is_long = number % APPENDS_PER_BACKFILL == 10
            count = BACKFILL_ROWS if is_long else int(random.choice([1, 3, 30, 300]))
            values = random.normal(step / 1000, 1, (count, 2))
            records = [{"x": x, "y": y} for x, y in values.tolist()]
            if self._kind == "time":
                step += int(random.integers(30)) * (number % 7 == 6)  # A gap.
                for hour, record in enumerate(records, step):
                    record["at"] = str(np.datetime64("1900-01-01T00:00") + 60 * hour)
            body = {"samples": records} | ({"start": step} if self._kind == "start" else {})
            request = {"json": body, "headers": {"Idempotency-Key": str(number)}}
            self._records += records
            step += count
            for _ in range(1 + (number % 5 == 0)):
                stream = call(self._http, deadline, "POST", f"{path}/rows", **request)
                self.counts["backfills"] += bool(stream["backfill"])
                while stream["backfill"] and stream["backfill"]["status"] != "failed":
                    stream = call(self._http, deadline, "GET", path, headers={"Prefer": "wait=5"})
                self.counts["miscounted"] += stream["rows"] != len(self._records)
                self._published += stream["outlooks"]
            self.counts["appends"] += 1

    def judge(self, client: certiquant.Client) -> Counter[str]:
        """Beside a stream in this process that is given all of the rows at once."""
        remote, local = client.stream(self._id), certiquant.Stream(**OPTIONS[self._kind])
        local.append(self._records)
        got, wanted = remote.history(), local.history()

        def undisturbed(period: int) -> certiquant.Outlook:
            if period >= len(wanted):
                return local.outlooks[period - len(wanted)]
            return certiquant.Outlook.model_validate(dict(vars(wanted[period])))

        return self.counts + Counter(
            rows=len(self._records),
            held=remote.rows,
            periods=len(wanted),
            outlooks=len(self._published),
            different=sum(
                each != undisturbed(each["period"]).to_dict() for each in self._published
            ),
            other_histories=int(got != wanted),
        )
