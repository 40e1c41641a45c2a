// What the generated types must accept, and what they must refuse. Compiled, never run.
import type { components, operations } from "./certiquant.js";

type Schemas = components["schemas"];
type Request = Schemas["JobRequest"];
type Answer = operations["query_result"]["responses"][200]["content"]["application/json"];
declare const job: Schemas["Job"];
declare const answer: Answer;

({ samples: [[1, 2], [3, null]], drop_incomplete: true }) satisfies Request;
({ samples: [{ speed: 1, site: "north" }] }) satisfies Request;
({ samples: { speed: [1, 2] } }) satisfies Request;
({ ...job.options, dataset_id: "" }) satisfies Request;
job.options.beta satisfies number;
if (answer.kind === "probability") answer.lower satisfies number;

// @ts-expect-error
({ samples: [1], betta: 0.1 }) satisfies Request;
// @ts-expect-error
({ samples: [1], method: "bets" }) satisfies Request;
// @ts-expect-error
job.options.betta;
// @ts-expect-error
answer.lower;
