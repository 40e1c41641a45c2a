// "Try it out" sends every box of a form, and the service refuses an option with no value.
function dropEmptyFields(request) {
  if (request.body instanceof FormData) {
    const filled = new FormData();
    for (const [name, value] of request.body) {
      if (value !== "") filled.append(name, value);
    }
    request.body = filled;
  }
  return request;
}

SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#reference",
  deepLinking: true,
  requestInterceptor: dropEmptyFields,
  validatorUrl: null,
});
