import sys

from app.api.application import ROUTERS
from app.api.specification.document import build_document, to_text

sys.stdout.write(to_text(build_document(ROUTERS)))
