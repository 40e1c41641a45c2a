FROM python:3.11-slim AS build
WORKDIR /src
# The dependencies come first, so that a change of code reuses their layer.
COPY requirements.lock ./
RUN python -m venv /opt/certiquant \
    && /opt/certiquant/bin/pip install --no-cache-dir --no-deps --requirement requirements.lock
COPY pyproject.toml README.md ./
COPY src src
COPY worker worker
COPY app app
RUN /opt/certiquant/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
# `serve` embeds this server. Debian keeps only its newest build, so a pin would soon fail.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends redis-server \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home certiquant \
    && install --directory --owner certiquant --group certiquant /data
COPY --from=build /opt/certiquant /opt/certiquant
# With this host the API refuses to start until CERTIQUANT_API_KEYS is set.
ENV PATH=/opt/certiquant/bin:$PATH \
    CERTIQUANT_HOST=0.0.0.0 \
    CERTIQUANT_PORT=8000 \
    CERTIQUANT_DATA_DIR=/data
# Compiles the kernels beside their source, where any user can read them. A host with another
# model of processor does it again.
RUN ["python", "-c", "import certiquant._pipeline.all_kernels"]
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-I", "-c", "import http.client, os, sys; api = http.client.HTTPConnection('127.0.0.1', int(os.environ['CERTIQUANT_PORT'])); api.request('GET', '/readyz'); sys.exit(api.getresponse().status != 200)"]
ENTRYPOINT ["certiquant"]
CMD ["serve"]
