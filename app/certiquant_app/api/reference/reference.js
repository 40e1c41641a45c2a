// "Try it out" fills a form's boxes with made-up values, unless each has an example of its own.
function startFormsEmpty(specification) {
  for (const [name, form] of Object.entries(specification.components.schemas)) {
    if (!name.endsWith("Form")) continue;
    for (const field of Object.values(form.properties)) {
      field.example = field.type === "array" ? [""] : "";
    }
  }
  return specification;
}

// It also sends the boxes that were left empty, and the service refuses an option with no value.
function dropEmptyFields(request) {
  if (request.body instanceof FormData) {
    const filled = [...request.body].filter(([, value]) => value !== "");
    for (const name of new Set(request.body.keys())) request.body.delete(name);
    for (const [name, value] of filled) request.body.append(name, value);
  }
  return request;
}

fetch("openapi.json")
  .then((reply) => reply.json())
  .then((specification) =>
    SwaggerUIBundle({
      spec: startFormsEmpty(specification),
      dom_id: "#reference",
      requestInterceptor: dropEmptyFields,
      validatorUrl: null,
    }),
  );
