"""Prints the OpenAPI document, for `scripts/openapi`."""

import sys

from certiquant_app.api.application import ROUTERS
from certiquant_app.api.specification.document import build_document, to_text

sys.stdout.write(to_text(build_document(ROUTERS)))
