import io

import numpy as np
import pytest
import scipy.io

from certiquant import Certificate
from certiquant._result import queries
from tests.app.api.calls import QUERY, ROWS, problem, submit


def test_downloads_keep_every_digit(service, finished):
    def download(**parameters):
        reply = service.http.get(f"/v1/jobs/{finished['id']}/result", params=parameters)
        assert reply.headers["content-disposition"].endswith(
            f'.{parameters.get("format", "json")}"'
        )
        return reply

    epsilon = finished["result"]["epsilon"]
    assert download().json() == finished["result"]
    assert repr(epsilon) in download(format="csv").text
    assert np.load(io.BytesIO(download(format="npz").content))["epsilon"] == epsilon
    assert scipy.io.loadmat(io.BytesIO(download(format="mat").content))["epsilon"] == epsilon


@pytest.mark.parametrize(
    "query",
    [
        QUERY,
        {"kind": "probability", "box": {"lower": [None, -1], "upper": [0.5, 0]}},
        {"kind": "expectation", "slopes": [[1, 0], [0, 0]], "offsets": [-0.3, 0]},
    ],
)
def test_queries_get_the_librarys_answer(service, finished, query):
    reply = service.http.post(f"/v1/jobs/{finished['id']}/queries", json=query)
    certificate = Certificate.model_validate(finished["result"])
    assert reply.json() == queries.answer(certificate, queries.parse_query(query)).to_dict()


def test_a_bad_query_names_its_field(service, finished):
    path = f"/v1/jobs/{finished['id']}/queries"
    query = {"kind": "probability", "halfspace": {"normal": [1, 0, 0], "offset": 0}}
    assert problem(service.http.post(path, json=query), 422, kind="option")["field"] == "halfspace"
    problem(service.http.post(path, data={"kind": "probability"}), 415)


def test_a_waiting_job_has_no_result(idle):
    path = submit(idle).headers["location"]
    problem(idle.http.get(f"{path}/result"), 409, "job_not_finished")
    problem(idle.http.post(f"{path}/queries", json=QUERY), 409, "job_not_finished")


def test_a_sample_holds_rows_of_the_chosen_columns(idle):
    path = submit(idle, columns=[1]).headers["location"]
    sample = idle.http.get(f"{path}/sample", params={"rows": 30}).json()
    assert (sample["columns"], sample["total_rows"]) == (["x1"], 400)
    assert len({value for (value,) in sample["rows"]} & set(ROWS[:, 1])) == 30
