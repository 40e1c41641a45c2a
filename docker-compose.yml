# An API, workers and Redis on one machine. See docs/containers.md.
name: certiquant

x-certiquant: &certiquant
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file:
    - path: .env
      required: false
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *certiquant
    command: [api]
    environment:
      CERTIQUANT_API_KEYS: ${CERTIQUANT_API_KEYS:?Set it to a long random secret, as docs/containers.md shows}
      CERTIQUANT_REDIS_URL: redis://redis:6379
    ports:
      - ${API_ADDRESS:-127.0.0.1:8000}:8000
    # The health check is the image's own: /readyz.

  worker:
    <<: *certiquant
    command: [worker]
    environment:
      CERTIQUANT_REDIS_URL: redis://redis:6379
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, certiquant, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 60s

  # No published port: Redis has no password, so only the other two services may reach it.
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
