"""`missing` as an object of column names, by every way in."""

import numpy as np
import pandas as pd
import pytest

import certiquant
from tests.user import curl_job, flags, run_json

pytestmark = pytest.mark.slow

OPTIONS = {"missing": {"speed": 99}, "drop_incomplete": True, "size": 2, "seed": 1}


def test_every_way_in_drops_the_same_rows(service, tmp_path):
    frame = pd.DataFrame(
        np.random.default_rng(0).random((300, 2)).round(4), columns=["bearing", "speed"]
    )
    frame.loc[:9, "bearing"] = frame.loc[20:22, "speed"] = 99
    frame.to_csv(path := tmp_path / "wind.csv", index=False)
    local = certiquant.certify(frame, **OPTIONS)
    assert local.rows.dropped == 3
    request = {"samples": frame.to_dict("list"), **OPTIONS}
    inline = service.wait(service.http.post("/v1/jobs", json=request).json()["id"])
    with certiquant.Client(service.url) as client:
        dataset = client.upload(path)
        results = [client.certify(source, **OPTIONS) for source in (frame, path, dataset)]
        with pytest.raises(certiquant.OptionError, match="Did you mean 'speed'"):
            client.submit(dataset, missing={"sped": 99})
    results += [inline["result"], curl_job(service.url, [path], OPTIONS)["result"]]
    for result in (*results, run_json(path, *flags(OPTIONS))):
        assert (result["rows"]["dropped"], result["input_sha256"]) == (3, local.input_sha256)
