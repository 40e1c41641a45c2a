# An API, workers and Redis on one machine. See docs/containers.md.
name: certiquant

x-image: &image
  build: .
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  CERTIQUANT_REDIS_URL: ${CERTIQUANT_REDIS_URL:-redis://redis:6379}
  CERTIQUANT_DRAIN_SECONDS: ${CERTIQUANT_DRAIN_SECONDS:-5}

x-certiquant: &certiquant
  <<: *image
  init: true
  restart: unless-stopped
  # The parts of a duration add up: the drain time, and 25 s to hand jobs back and exit.
  stop_grace_period: ${CERTIQUANT_DRAIN_SECONDS:-5}s25s
  env_file:
    - path: .env
      required: false
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy
    check-env:
      condition: service_completed_successfully

services:
  api:
    <<: *certiquant
    command: [api]
    environment:
      <<: *settings
      CERTIQUANT_API_KEYS: ${CERTIQUANT_API_KEYS:?Set it to a long random secret, as docs/containers.md shows}
      CERTIQUANT_PORT: ${CERTIQUANT_PORT:-8000}
    ports:
      - ${API_ADDRESS:-127.0.0.1:${CERTIQUANT_PORT:-8000}}:${CERTIQUANT_PORT:-8000}
    # The health check is the image's own: /readyz.

  worker:
    <<: *certiquant
    command: [worker]
    environment: *settings
    deploy:
      replicas: ${CERTIQUANT_WORKERS:-2}
    healthcheck:
      test: [CMD, certiquant, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 60s

  # Compose cuts a value short at an unquoted $. This sees .env as written, and refuses such a file.
  check-env:
    <<: *image
    entrypoint: [python, -m, certiquant_app.supervisor.compose_check]
    env_file:
      - path: .env
        required: false
        format: raw
    network_mode: none
    healthcheck:
      disable: true

  # No published port: Redis has no password, so only the other services may reach it.
  redis:
    image: redis:7.2-alpine
    user: redis
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s
      timeout: 3s
      start_period: 30s

volumes:
  data:
  redis:
