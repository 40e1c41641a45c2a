"""How a command ends on an error: one line, and an exit code for its kind."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from certiquant import CertiquantError, LimitError, OptionError, ServiceError
from certiquant_app.cli.run_summary import printable

EXIT_FAILURE, EXIT_OPTION, EXIT_DATA, EXIT_SERVICE, EXIT_INTERRUPTED = 1, 2, 3, 4, 130
EXIT_REFUTED = 5
EXIT_DOUBTED = 6
EXIT_UNCONFIRMED = 7


@contextmanager
def errors_as_exit_codes() -> Iterator[None]:
    try:
        yield
        return
    except KeyboardInterrupt:
        message, code = "Interrupted.", EXIT_INTERRUPTED
    except BrokenPipeError:
        raise  # The reader of the output has left, as `head` does; typer ends quietly.
    except CertiquantError as error:
        message = error.message
        kinds = {OptionError: EXIT_OPTION, ServiceError: EXIT_SERVICE}
        code = next((code for kind, code in kinds.items() if isinstance(error, kind)), EXIT_DATA)
        if isinstance(error, ServiceError) and error.status == 401:
            message = "The service needs a valid API key. Set CERTIQUANT_API_KEY or --api-key."
        elif isinstance(error, LimitError) and "CERTIQUANT_" not in message:
            message += " The CERTIQUANT_MAX_* environment variables set the limits."
    except MemoryError:
        message, code = "Out of memory. Use fewer rows, or a service with --url.", EXIT_FAILURE
    except OSError as error:
        message, code = str(error), EXIT_FAILURE
    except Exception as error:
        if os.environ.get("CERTIQUANT_LOG_LEVEL", "").lower() == "debug":
            raise
        message = (
            f"This is a bug in certiquant: {error!r}. Please report it, with the traceback that "
            "CERTIQUANT_LOG_LEVEL=debug shows."
        )
        code = EXIT_FAILURE
    print(printable(f"error: {message}"), file=sys.stderr)
    raise typer.Exit(code)
