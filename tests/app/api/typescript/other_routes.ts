// Goes on from the manual's example, with the routes that it leaves out.
const loss = { samples: draw(), slopes: { drift: 1 } };
console.log(ok(await api.POST("/v1/risk", { body: { ...loss, levels: [0.8] } })).quantiles[0].upper);
console.log(ok(await api.POST("/v1/upper-limit", { body: { ...loss, level: 0.8 } })).upper);

const scenarios = ok(await api.POST("/v1/jobs/{id}/scenarios", { params, body: { size: 2 } }));
if (typeof scenarios !== "string") console.log(scenarios.epsilon);

const stream = { path: { id: ok(await api.POST("/v1/streams", { body: { period: 7 } })).id } };
console.log(ok(await api.POST("/v1/streams/{id}/rows", { params: stream, body: { samples: draw() } })).rows);
console.log(ok(await api.POST("/v1/streams/{id}/close", { params: stream, body: { period: 71 } })).outlook.period);

const answer = ok(await api.POST("/v1/jobs/{id}/queries", {
  params,
  body: { kind: "probability", halfspace: { normal: [1, 0], offset: 0.9 } },
}));
if (answer.kind === "probability") console.log(answer.lower, answer.upper);

const check = ok(await api.POST("/v1/jobs/{id}/checks", { params, body: { samples: draw() } }));
console.log(check.refuted, check.distance);

const assigned = ok(await api.POST("/v1/jobs/{id}/assignments", { params, body: { samples: draw() } }));
if (typeof assigned !== "string") console.log(assigned.cells[0]); // It is text with `format=csv`.
